//! The kernels of `waveform` on one core, beside this machine's peaks: `cargo bench --bench kernels [-- WORD]`.
//!
//! Operations are those that the method needs, without padding. Bytes are the least that must cross the
//! memory bus if no vector stays in cache.

use std::array::from_fn;
use std::hint::black_box;
use std::sync::Arc;
use std::time::Instant;

use stmg_kernels::*;

/// The best of several runs, in seconds.
fn time(mut work: impl FnMut()) -> f64 {
    let (start, mut runs, mut best) = (Instant::now(), 0, f64::INFINITY);
    while runs < 4 || start.elapsed().as_secs_f64() < 0.5 {
        let run = Instant::now();
        work();
        (runs, best) = (runs + 1, best.min(run.elapsed().as_secs_f64()));
    }
    best
}

/// A cube of splines with slabs of 8 elements, in one precision.
struct Case<R> {
    region: IndexBox,
    degree: usize,
    time: TimeAxis<R>,
    /// GFLOP/s and GB/s.
    peaks: [f64; 2],
}

impl<R: Real> Case<R> {
    fn new(side: usize, degree: usize, slabs: usize, bandwidth: f64) -> Self {
        let mut slab = TimeMatrices::zeros(8 + degree, degree);
        (0..slab.time_dofs()).for_each(|i| slab.add(i, i, [1.0, 1.0]));
        let mut operations = 0;
        let seconds = time(|| operations = multiply_add_peak::<R>(1 << 20));
        let slab = Arc::new(slab);
        let time = TimeAxis::new(&vec![slab; slabs], false, [1.0; 2]);
        Self {
            region: IndexBox::whole([side; 3]),
            degree,
            time,
            peaks: [operations as f64 / seconds * 1e-9, bandwidth],
        }
    }

    /// Times some `work`, which takes so many operations and bytes per unknown.
    fn report(&self, kernel: &str, [operations, bytes]: [f64; 2], work: impl FnMut()) {
        let (side, time_dofs, bits) = (self.region.size()[0], self.time.time_dofs(), 8 * size_of::<R>());
        let name = format!("{kernel} f{bits} p={} {side}^3 x {time_dofs}", self.degree);
        if std::env::args().skip(1).all(|word| word.starts_with("--") || name.contains(&word)) {
            let each = time(work) * 1e9 / (self.region.len() * time_dofs) as f64;
            let ([flops, rate], [most_flops, most_rate]) = ([operations / each, bytes / each], self.peaks);
            println!(
                "{name:34}{each:7.2} ns {flops:7.1} of {most_flops:5.1} GFLOP/s {rate:6.1} of {most_rate:4.1} GB/s"
            );
        }
    }

    fn ones<T: Real>(&self, shape: VectorShape) -> SpaceTimeVector<T> {
        let mut time_dofs = SpaceTimeVector::zeros(shape);
        (0..shape.time_dofs).for_each(|time_dof| time_dofs.time_dof_mut(time_dof).fill(T::of(1.0)));
        time_dofs
    }

    fn residual(&self) {
        let mut stencil = Stencil::<R>::zeros(self.region, [self.degree; 3]);
        for (step, matrix) in
            stencil.stored_offsets().flat_map(|step| SpatialMatrix::BOTH.map(|matrix| (step, matrix)))
        {
            let rows = stencil.rows_with(step);
            let diagonal = stencil.diagonal_mut(matrix, step);
            rows.indices().for_each(|row| diagonal[self.region.offset(row)] = R::of(1.0));
        }
        let shape = stencil.shape(self.time.time_dofs());
        let (b, x, mut r) = (self.ones::<R>(shape), self.ones::<R>(shape), self.ones::<f32>(shape));
        let operator = StencilResidual {
            stencil: &stencil,
            owned: &OwnedRows::new(&self.region, &self.region),
            time: &self.time,
        };
        let (band, real) = ((2 * self.degree + 1) as f64, size_of::<R>() as f64);
        let bytes = 2.0 * real + 8.0 + (band.powi(3) + 1.0) * real / shape.time_dofs as f64;
        self.report("residual", [4.0 * (band.powi(3) + band), bytes], || {
            _ = black_box(operator.apply(&b, &x, 1.0, &mut r))
        });
    }

    fn smoother(&self) {
        let (p, side) = (self.degree, self.region.size()[0]);
        let widest = [MODE_GROUP, 3 * p + 9, 3 * p + 9];
        let counts = widest.map(|width| (side - 2 * p).div_ceil(width - 2 * p));
        let cut = |a: usize, i: usize| {
            if i.is_multiple_of(counts[a]) {
                i / counts[a] * side
            } else {
                p + (side - 2 * p) * i / counts[a]
            }
        };
        let mut operations = 0;
        let block = |place: [usize; 3]| {
            let owned = IndexBox::from_ranges(|a| cut(a, place[a])..cut(a, place[a] + 1));
            let wide = owned.grown(p, &self.region);
            let ([x, y, z], [i, j, k]) = (wide.size(), owned.size());
            operations += 2 * (wide.len() * (x + y + z + k + 2 * p + 1) + x * j * k * (y + i));
            let axes = from_fn(|a| {
                let kept = owned.lower[a] - wide.lower[a]..owned.upper[a] - wide.lower[a];
                Arc::new(Eigenbasis::new(vec![1.0; wide.size()[a]], kept, |i, j| f64::from(i == j)))
            });
            FdmSolver::tensor(&self.region, wide.lower, axes, 1.0, [1.0; 3])
        };
        let mut smoother =
            SchwarzSmoother::new(IndexBox::whole(counts).indices().map(block).collect(), self.region.len());
        let shape =
            VectorShape { time_dofs: self.time.time_dofs(), space_dofs: self.region.len(), margin: 0 };
        let (r, mut x) = (self.ones::<R>(shape), self.ones::<R>(shape));
        let costs = [operations as f64 / self.region.len() as f64, 3.0 * size_of::<R>() as f64];
        self.report("smoother", costs, || smoother.apply(&self.time, &r, &mut x, true, None));
    }

    fn update(&self) {
        let shape =
            VectorShape { time_dofs: self.time.time_dofs(), space_dofs: self.region.len(), margin: 0 };
        let (z, mut x) = (self.ones::<R>(shape), self.ones::<f64>(shape));
        self.report("update", [2.0, 16.0 + size_of::<R>() as f64], || {
            vector::combine(&mut x, &[1.0], &[&z], true)
        });
    }
}

/// GB/s of y += x on arrays far larger than any cache.
fn bandwidth() -> f64 {
    let [mut x, mut y] = [(); 2].map(|()| Buffer::<f64>::zeros(1 << 25));
    x.fill(1.0);
    let add = || {
        vectorized(
            #[inline(always)]
            || y.iter_mut().zip(&*x).for_each(|(y, x)| *y += x),
        )
    };
    24.0 * x.len() as f64 / time(add) * 1e-9
}

fn main() {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().expect("a thread starts");
    pool.install(|| {
        let bandwidth = bandwidth();
        println!("{}, per unknown:", instruction_set());
        for (side, degree, slabs) in [(15, 1, 8), (63, 1, 1), (63, 1, 16), (33, 3, 8)] {
            let single = Case::<f32>::new(side, degree, slabs, bandwidth);
            single.residual();
            Case::<f64>::new(side, degree, slabs, bandwidth).residual();
            single.smoother();
            single.update();
        }
    });
}
