//! The kernels of `waveform` on one core, beside this machine's peaks: `cargo bench --bench kernels [-- WORD]`.
//!
//! The operation counts are those that the method needs, without padding. The byte counts are the least that must
//! cross the memory bus if no vector stays in cache.

use std::array::from_fn;
use std::hint::black_box;
use std::sync::Arc;
use std::time::Instant;

use stmg_kernels::*;

/// Returns the shortest time of several runs, in seconds.
fn time(mut work: impl FnMut()) -> f64 {
    let start = Instant::now();
    let mut runs = 0;
    let mut best = f64::INFINITY;
    while runs < 4 || start.elapsed().as_secs_f64() < 0.5 {
        let run = Instant::now();
        work();
        best = best.min(run.elapsed().as_secs_f64());
        runs += 1;
    }
    best
}

/// The work of a kernel per unknown.
struct Cost {
    /// Floating-point operations.
    operations: f64,
    /// Bytes to and from memory.
    bytes: f64,
}

/// A cube of splines with slabs of 8 elements, in one precision.
struct Case<R> {
    region: IndexBox,
    degree: usize,
    time: TimeAxis<R>,
    /// The core's arithmetic peak in this precision, in GFLOP/s.
    peak_flops: f64,
    /// The core's memory bandwidth, in GB/s.
    peak_bandwidth: f64,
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
            peak_flops: operations as f64 / seconds * 1e-9,
            peak_bandwidth: bandwidth,
        }
    }

    /// Times a kernel and prints its line, unless the command line selects others.
    fn report(&self, kernel: &str, cost: Cost, work: impl FnMut()) {
        let side = self.region.size()[0];
        let time_dofs = self.time.time_dofs();
        let bits = 8 * size_of::<R>();
        let name = format!("{kernel} f{bits} p={} {side}^3 x {time_dofs}", self.degree);
        if std::env::args().skip(1).all(|word| word.starts_with("--") || name.contains(&word)) {
            let each = time(work) * 1e9 / (self.region.len() * time_dofs) as f64;
            let flops = cost.operations / each;
            let bandwidth = cost.bytes / each;
            let Self { peak_flops, peak_bandwidth, .. } = self;
            println!(
                "{name:34}{each:7.2} ns {flops:7.1} of {peak_flops:5.1} GFLOP/s {bandwidth:6.1} of {peak_bandwidth:4.1} GB/s"
            );
        }
    }

    fn ones<T: Real>(&self, shape: VectorShape) -> SpaceTimeVector<T> {
        let mut vector = SpaceTimeVector::zeros(shape);
        (0..shape.time_dofs).for_each(|time_dof| vector.time_dof_mut(time_dof).fill(T::of(1.0)));
        vector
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
        let b = self.ones::<R>(shape);
        let x = self.ones::<R>(shape);
        let mut r = self.ones::<f32>(shape);
        let operator = StencilResidual {
            stencil: &stencil,
            owned: &OwnedRows::new(&self.region, &self.region),
            time: &self.time,
        };
        let band = (2 * self.degree + 1) as f64;
        let real = size_of::<R>() as f64;
        let bytes = 2.0 * real + 8.0 + (band.powi(3) + 1.0) * real / shape.time_dofs as f64;
        self.report("residual", Cost { operations: 4.0 * (band.powi(3) + band), bytes }, || {
            _ = black_box(operator.apply(&b, &x, 1.0, &mut r))
        });
    }

    fn smoother(&self) {
        let p = self.degree;
        let side = self.region.size()[0];
        // The blocks overlap by p and are at most this wide.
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
            let [x, y, z] = wide.size();
            let [i, j, k] = owned.size();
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
        let r = self.ones::<R>(shape);
        let mut x = self.ones::<R>(shape);
        let cost = Cost {
            operations: operations as f64 / self.region.len() as f64,
            bytes: 3.0 * size_of::<R>() as f64,
        };
        self.report("smoother", cost, || smoother.apply(&self.time, &r, &mut x, true));
    }

    fn update(&self) {
        let shape =
            VectorShape { time_dofs: self.time.time_dofs(), space_dofs: self.region.len(), margin: 0 };
        let z = self.ones::<R>(shape);
        let mut x = self.ones::<f64>(shape);
        self.report("update", Cost { operations: 2.0, bytes: 16.0 + size_of::<R>() as f64 }, || {
            vector::combine(&mut x, &[1.0], &[&z], true)
        });
    }
}

/// Measures the memory bandwidth in GB/s, by y += x on arrays far larger than any cache.
fn bandwidth() -> f64 {
    let mut x = Buffer::<f64>::zeros(1 << 25);
    let mut y = Buffer::<f64>::zeros(1 << 25);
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
