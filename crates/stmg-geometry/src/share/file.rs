//! A rank's share of a mesh file, from which the ranks build their meshes.

use stmg_parallel::{Comm, ProcessGrid};

use super::build::{BuiltCells, Marked, build_cells, with_members};
use super::elements::ElementList;
use super::scatter::{Neighbourhood, scatter};
use crate::bisection::RecursiveBisection;
use crate::geometry::{Geometry, Label, Parts};

/// Which ranks hold which cells of a mesh.
#[derive(Clone, Copy)]
pub enum Layout<'a> {
    /// Each of these ranks holds all cells.
    Whole(&'a Comm),
    /// Each rank holds the cells of its part of space, and some around them.
    Partitioned {
        /// The ranks. Those along time get the same cells.
        grid: &'a ProcessGrid,
        /// The layers of cells around those that meet a rank's part. One serves integrals over cells, and two serve
        /// integrals over the faces between them.
        layers: usize,
    },
}

/// Some elements of a mesh file. The shares of all ranks together have each element once.
#[derive(Clone, Debug)]
pub struct MeshShare {
    pub(crate) dimension: usize,
    /// The number of cells of the whole file. They are the elements with lower numbers.
    pub(crate) n_cells: usize,
    pub(crate) list: ElementList,
    /// The labels of the whole file, each with the classes of its elements.
    pub(crate) boundaries: Vec<Label<u32>>,
    pub(crate) regions: Vec<Label<u32>>,
    /// Warnings about what the reader has ignored.
    pub(crate) warnings: Vec<String>,
}

impl MeshShare {
    /// The number of cells of the whole file.
    pub fn n_cells(&self) -> usize {
        self.n_cells
    }

    /// This rank's geometry in a `layout`, whose ranks are those that have read the file. Collective.
    pub fn geometry(&self, layout: Layout) -> Geometry {
        let (partition, neighbourhood, holders) = match layout {
            Layout::Partitioned { grid, layers } if grid.space.size() > 1 => {
                let cells =
                    self.list.elements.iter().filter(|element| (element.number as usize) < self.n_cells);
                let centres = cells.map(|cell| self.list.centre(cell)).collect();
                let partition = RecursiveBisection::new(&grid.world, centres, grid.space.size());
                let neighbourhood = scatter(&self.list, &partition, grid, layers);
                (partition, neighbourhood, grid.space.clone())
            }
            Layout::Partitioned { grid: ProcessGrid { world, .. }, .. } | Layout::Whole(world) => {
                (RecursiveBisection::whole(), Neighbourhood::gathered(&self.list, world), Comm::alone())
            }
        };
        let BuiltCells { builder, classes, indices } =
            build_cells(&neighbourhood, self.n_cells, &partition, holders.rank());
        let mesh = builder.finish(self.dimension, partition, &holders);
        let marked = Marked::find(&neighbourhood.list, &indices, &mesh);
        Geometry {
            boundaries: with_members(&self.boundaries, marked.sides.into_iter()),
            regions: with_members(&self.regions, classes.into_iter().zip(0..).chain(marked.cells)),
            warnings: self.warnings.clone(),
            ..Geometry::new(Parts::Cells(mesh))
        }
    }
}

/// What a rank has read of a geometry file.
pub enum GeometryFile {
    /// Patches, of which every rank has all.
    Patches(Geometry),
    /// This rank's share of a mesh.
    Mesh(MeshShare),
}

impl GeometryFile {
    /// The whole geometry of a file that one rank has read alone.
    pub(crate) fn into_geometry(self) -> Geometry {
        match self {
            Self::Patches(geometry) => geometry,
            Self::Mesh(share) => share.geometry(Layout::Whole(&Comm::alone())),
        }
    }
}
