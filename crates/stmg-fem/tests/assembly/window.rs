//! One assembled window, with a function on it whose coefficients do not depend on the layout or on the ranks.

use std::collections::BTreeMap;
use std::rc::Rc;

use stmg_fem::assemble::assembler::Assembler;
use stmg_fem::constraints::values::DirichletValues;
use stmg_fem::discretization::Discretization;
use stmg_fem::solution::trace::SlabTrace;
use stmg_fem::solution::window_solution::WindowSolution;
use stmg_fem::time::local_slabs::LocalSlabs;
use stmg_fem::time::timeline::{Stretch, Timeline};
use stmg_kernels::SpaceTimeVector;
use stmg_parallel::{Comm, ProcessGrid};

/// Two slabs of three elements, and a longer one of eleven.
pub fn timeline() -> Timeline {
    let stretch = |end, slabs, elements| Stretch { end, slabs, elements, refine_space: 0 };
    Timeline::new(0.0, vec![stretch(0.4, 2, 3), stretch(1.0, 1, 11)]).unwrap()
}

/// Up to two ranks in space, and the rest along time.
pub fn process_grid(world: &Comm) -> ProcessGrid {
    ProcessGrid::new(world, world.size().min(2))
}

pub struct AssembledWindow {
    pub discretization: Rc<Discretization>,
    pub assembler: Assembler,
    pub slabs: LocalSlabs,
    /// b − Lx, from the matrices.
    pub residual: SpaceTimeVector<f64>,
    /// The places of the free DoFs that this rank owns.
    pub owned: Vec<usize>,
    pub x: SpaceTimeVector<f64>,
    dirichlet: DirichletValues,
    /// The end of the slab before this rank's first.
    pub before: Option<SlabTrace>,
}

impl AssembledWindow {
    pub fn new(discretization: Discretization, grid: &ProcessGrid) -> Self {
        let discretization = Rc::new(discretization);
        let timeline = timeline();
        let slabs = LocalSlabs::new(&timeline, 0..timeline.len(), &grid.time);
        let mut assembler = Assembler::new(Rc::clone(&discretization), grid, &timeline.slab(0)).unwrap();
        let [mut b, mut x] = Default::default();
        let system = assembler.window_system(&slabs, None, &mut b, &mut x).unwrap();

        let owned: Vec<usize> = system.operator.distribution().owned_ranges().into_iter().flatten().collect();
        let entries = discretization.layout().vector_entries();
        x.fill(0.0);
        let has_constrained_start = slabs.starts_run() && discretization.setup().constrains_first_time_dof();
        for time_dof in usize::from(has_constrained_start)..x.shape().time_dofs {
            for &place in &owned {
                let seed = 1_000_003 * entries[place].key + (100 * slabs.own.start + time_dof) as u64;
                x.time_dof_mut(time_dof)[place] = fastrand::Rng::with_seed(seed).f64();
            }
        }
        let mut residual = SpaceTimeVector::zeros(x.shape());
        system.operator.residual(&b, &mut x, &mut residual);
        let dirichlet = system.dirichlet.add_to(&mut x, system.operator.window());
        let before = slabs.previous.map(|slab| SlabTrace::new(&discretization, slab, x.inflow_and_last().0));
        Self { discretization, assembler, slabs, residual, owned, x, dirichlet, before }
    }

    pub fn solution(&self) -> WindowSolution<'_> {
        WindowSolution::new(&self.discretization, &self.slabs.slabs, &self.x, &self.dirichlet)
    }

    /// The owned free entries of a `vector` on all ranks in space, by the key of the DoF and the time DoF.
    pub fn by_key(&self, vector: &SpaceTimeVector<f64>) -> BTreeMap<[u64; 2], f64> {
        let entries = self.discretization.layout().vector_entries();
        let mut own = Vec::new();
        for time_dof in 0..vector.shape().time_dofs {
            let values = vector.time_dof(time_dof);
            own.extend(
                self.owned
                    .iter()
                    .map(|&place| [entries[place].key, time_dof as u64, values[place].to_bits()]),
            );
        }
        let comm = self.discretization.layout().comm();
        let all = comm.broadcast(0, comm.gather(own));
        all.into_iter().map(|[key, time_dof, bits]| ([key, time_dof], f64::from_bits(bits))).collect()
    }
}

/// Asserts that two vectors have the same entries up to rounding, and that those are not all zero.
pub fn assert_same(found: &BTreeMap<[u64; 2], f64>, wanted: &BTreeMap<[u64; 2], f64>) {
    assert!(found.keys().eq(wanted.keys()));
    let scale = wanted.values().fold(0.0f64, |largest, value| largest.max(value.abs()));
    assert!(scale > 1e-3);
    for (key, value) in wanted {
        assert!((found[key] - value).abs() < 1e-11 * scale, "{key:?}: {} for {value}", found[key]);
    }
}
