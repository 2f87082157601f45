//! What the solvers know of space: Mx and Kx, and who owns their rows.

use std::rc::Rc;

use sprs::CsMat;
use stmg_kernels::{Planes, Region, Stencil};
use stmg_parallel::{Exchange, Group, Partition};

use crate::SpaceOperator;

/// Mx and Kx, spread over the ranks that share a slab.
#[derive(Clone)]
pub struct Space {
    /// The principal submatrices on this rank's unknowns and their halo.
    pub stencil: Rc<Stencil<f64>>,
    /// The ranks.
    pub group: Group,
    /// Their unknowns.
    pub partition: Partition,
}

impl Space {
    /// The unknowns of this rank.
    pub fn owned(&self) -> Region {
        self.partition.owned(self.group.rank())
    }

    /// The product with vectors. Collective.
    pub(crate) fn operator(&self) -> SpaceOperator<f64> {
        let halo = Exchange::new(&self.group, &self.partition, self.stencil.region(), self.stencil.region());
        SpaceOperator::new(Rc::clone(&self.stencil), &self.owned(), halo)
    }

    /// This rank's rows of \[Mx, Kx\], with the unknowns numbered one rank after another.
    pub(crate) fn rows(&self) -> CsMat<[f64; 2]> {
        let (region, owned) = (self.stencil.region(), self.owned());
        let numbers = self.partition.numbers(&region);
        let (mut starts, mut entries) = (vec![0], Vec::new());
        for point in owned.points() {
            self.stencil.for_row(point, &region, |column, mass, stiffness| {
                entries.extend(
                    (mass != 0.0).then(|| (numbers[region.offset(column)] as usize, [mass, stiffness])),
                );
            });
            entries[starts[starts.len() - 1]..].sort_unstable_by_key(|entry| entry.0);
            starts.push(entries.len());
        }
        let (columns, values) = entries.into_iter().unzip();
        CsMat::new((owned.len(), self.partition.region().len()), starts, columns, values)
    }

    /// Lists the owned values of `count` planes from the `first` with time fastest, as assembled matrices do.
    pub(crate) fn pack(&self, x: &Planes<f64>, first: usize, count: usize, list: &mut Vec<f64>) {
        let (region, owned) = (self.stencil.region(), self.owned());
        list.resize(owned.len() * count, 0.0);
        for (row, list) in owned.rows().zip(list.chunks_mut((owned.size()[0] * count).max(1))) {
            for j in 0..count {
                let values = &x.plane(first + j)[region.offset(row)..];
                list.chunks_mut(count).zip(values).for_each(|(line, value)| line[j] = *value);
            }
        }
    }

    /// Adds `weight` times a list in the order of [`pack`](Self::pack) to its planes.
    pub(crate) fn add_packed(
        &self,
        x: &mut Planes<f64>,
        first: usize,
        count: usize,
        weight: f64,
        list: &[f64],
    ) {
        let (region, owned) = (self.stencil.region(), self.owned());
        for (row, list) in owned.rows().zip(list.chunks((owned.size()[0] * count).max(1))) {
            for j in 0..count {
                let values = &mut x.plane_mut(first + j)[region.offset(row)..];
                list.chunks(count).zip(values).for_each(|(line, value)| *value += weight * line[j]);
            }
        }
    }
}
