//! Matrices and BoomerAMG under real MPI: the test binary runs itself again under `mpirun`.

use std::ops::Range;
use std::process::Command;
use std::rc::Rc;

use hypre::{AmgOptions, BoomerAmg, Error, Library, MAX_ROWS, Matrix, MatrixGroup, Rows};
use mpi::collective::SystemOperation;
use mpi::raw::AsRaw;
use mpi::topology::{Color, SimpleCommunicator};
use mpi::traits::{Communicator, CommunicatorCollectives};

/// The script that sets MPI up for one machine, with a session folder for each job.
const LOCAL_MPI: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../scripts/local-mpi");

/// Runs the test `each_rank` under `mpirun`, and asserts that every rank passes.
fn launch(ranks: usize) {
    let output = Command::new(LOCAL_MPI)
        .args(["mpirun", "-n", &ranks.to_string()])
        .arg(std::env::current_exe().unwrap())
        .args(["--exact", "each_rank", "--ignored", "--nocapture"])
        .env("MPIEXEC_TIMEOUT", "300")
        .output()
        .expect("mpirun starts");
    let stdout = String::from_utf8_lossy(&output.stdout);
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{stdout}{stderr}");
    assert_eq!(stdout.matches("all checks hold").count(), ranks, "{stdout}");
}

#[test]
fn one_rank() {
    launch(1);
}

#[test]
fn three_ranks() {
    launch(3);
}

#[test]
fn initialization_needs_mpi() {
    assert_eq!(Library::initialize().err(), Some(Error::NotInitialized("MPI")));
    assert!(hypre::version().split('.').all(|part| part.parse::<u32>().is_ok()));
}

#[test]
#[ignore = "the other tests run it under mpirun"]
fn each_rank() {
    let universe = mpi::initialize().unwrap();
    let world = universe.world();
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        SimpleCommunicator::world().abort(1)
    }));

    assert_eq!(Matrix::new(&world, &Rows::default()).err(), Some(Error::NotInitialized("hypre")));
    let library = Library::initialize().unwrap();
    for idle in [None, Some(0), Some(1), Some(2)] {
        for (height, width) in [(7, 7), (11, 4), (2, 9), (2500, 30), (0, 0), (3, 0)] {
            products_match_the_dense_ones(&world, height, width, idle);
        }
        for size in [0, 1, 2, 50] {
            cycles_converge(&world, size, idle);
            interpolations_form_a_hierarchy(&world, size, idle);
        }
    }
    more_solvers_than_mpich_has_communicators(&world);
    bad_input_fails_on_every_rank(&world);
    assert!(hypre::seconds().amg > 0.0 && hypre::seconds().matrices > 0.0);

    // A matrix outlives the guard and the communicator that it was made with.
    let owned = owned_range(&world, 9, None);
    let matrix = Matrix::new(&world.duplicate(), &rows(owned.clone(), owned.clone(), 9, |_, _| 1.0)).unwrap();
    drop(library);
    let mut y = sample(&owned, |_| 0.0);
    matrix.multiply(1.0, &sample(&owned, |_| 1.0), 0.0, &mut y).unwrap();
    assert_eq!(y, sample(&owned, |_| 9.0));
    println!("all checks hold");
}

/// This rank's range in a block distribution of `0..total`, but nothing for rank `idle` if there are others.
fn owned_range(comm: &SimpleCommunicator, total: u64, idle: Option<i32>) -> Range<u64> {
    let active_ranks: Vec<_> =
        (0..comm.size()).filter(|&rank| comm.size() == 1 || Some(rank) != idle).collect();
    let cut = |position: usize| total * position as u64 / active_ranks.len() as u64;
    active_ranks
        .iter()
        .position(|&rank| rank == comm.rank())
        .map_or(0..0, |position| cut(position)..cut(position + 1))
}

/// The non-zero entries of some rows, with each row's columns in descending order.
fn rows(rows: Range<u64>, own_columns: Range<u64>, width: u64, entry: impl Fn(u64, u64) -> f64) -> Rows {
    let mut part = Rows { rows: rows.clone(), own_columns, starts: vec![0], ..Rows::default() };
    for i in rows {
        for j in (0..width).rev().filter(|&j| entry(i, j) != 0.0) {
            part.columns.push(j);
            part.values.push(entry(i, j));
        }
        part.starts.push(part.columns.len());
    }
    part
}

/// The values of `f` on a range.
fn sample(range: &Range<u64>, f: impl Fn(u64) -> f64) -> Vec<f64> {
    range.clone().map(f).collect()
}

fn products_match_the_dense_ones(comm: &SimpleCommunicator, height: u64, width: u64, idle: Option<i32>) {
    // Small whole numbers, so that sums are exact in any order. Row 1 is empty.
    let a = |i: u64, j: u64| if i == 1 { 0.0 } else { ((3 * i + 7 * j) % 5) as f64 - 2.0 };
    let v = |i: u64| (i % 11) as f64 - 3.0;
    let range = owned_range(comm, height, idle);
    let domain = owned_range(comm, width, None);
    let matrix = Matrix::new(comm, &rows(range.clone(), domain.clone(), width, a)).unwrap();
    for (alpha, beta) in [(1.0, 0.0), (-2.0, 0.5), (0.0, 1.0)] {
        let start = |i| if beta == 0.0 { f64::NAN } else { v(i) };
        let mut y = sample(&range, start);
        matrix.multiply(alpha, &sample(&domain, v), beta, &mut y).unwrap();
        let row = |i| (0..width).map(|j| a(i, j) * v(j)).sum::<f64>();
        assert_eq!(y, sample(&range, |i| alpha * row(i) + beta * v(i)));

        let mut y = sample(&domain, start);
        matrix.multiply_transposed(alpha, &sample(&range, v), beta, &mut y).unwrap();
        let column = |j| (0..height).map(|i| a(i, j) * v(i)).sum::<f64>();
        assert_eq!(y, sample(&domain, |j| alpha * column(j) + beta * v(j)));
    }
}

/// The five-point Laplacian on a square grid, and this rank's rows of it.
fn laplacian(comm: &SimpleCommunicator, side: u64, idle: Option<i32>) -> (Rc<Matrix>, Range<u64>) {
    let owned = owned_range(comm, side * side, idle);
    (Rc::new(Matrix::new(comm, &laplacian_rows(side, &owned)).unwrap()), owned)
}

fn laplacian_rows(side: u64, owned: &Range<u64>) -> Rows {
    let entry = |i: u64, j: u64| match (i / side).abs_diff(j / side) + (i % side).abs_diff(j % side) {
        0 => 4.0,
        1 => -1.0,
        _ => 0.0,
    };
    rows(owned.clone(), owned.clone(), side * side, entry)
}

/// Keeps 2100 solvers alive, and checks those that are made meanwhile, which relax their coarsest level.
fn more_solvers_than_mpich_has_communicators(comm: &SimpleCommunicator) {
    // The Fortran handle of Open MPI is the first free place in its table of communicators.
    // SAFETY: the communicator is alive during the call.
    let first_free_handle = || unsafe { mpi::ffi::RSMPI_Comm_c2f(comm.duplicate().as_raw()) };
    let before = first_free_handle();
    let alone = comm.split_by_color(Color::with_value(comm.rank())).unwrap();
    let group = MatrixGroup::new(&alone);
    let solver = |_| {
        let matrix = Matrix::in_group(&group, &laplacian_rows(5, &(0..25))).unwrap();
        BoomerAmg::new(Rc::new(matrix), &AmgOptions::default()).unwrap()
    };
    let _solvers = Vec::from_iter((0..2100).map(solver));
    if mpi::environment::library_version().unwrap().starts_with("Open MPI") {
        assert!(first_free_handle() - before < 1024);
    }
    [0, 1, 2, 50].into_iter().for_each(|side| cycles_converge(comm, side, Some(1)));
}

fn cycles_converge(comm: &SimpleCommunicator, side: u64, idle: Option<i32>) {
    let (matrix, owned) = laplacian(comm, side, idle);
    let amg = BoomerAmg::new(Rc::clone(&matrix), &AmgOptions::default()).unwrap();
    let mut error = sample(&owned, |i| 1.0 + (i as f64).sin());
    let mut residual = error.clone();
    for _ in 0..12 {
        let mut correction = sample(&owned, |_| f64::NAN);
        matrix.multiply(1.0, &error, 0.0, &mut residual).unwrap();
        amg.cycle(&residual, &mut correction).unwrap();
        error.iter_mut().zip(correction).for_each(|(error, correction)| *error -= correction);
    }
    assert!(error.iter().all(|error| error.abs() < 1e-6), "side {side}: {:?}", error.first());
}

fn interpolations_form_a_hierarchy(comm: &SimpleCommunicator, side: u64, idle: Option<i32>) {
    let total = |count: u64| {
        let mut sum = 0;
        comm.all_reduce_into(&count, &mut sum, SystemOperation::sum());
        sum
    };
    let (matrix, mut owned) = laplacian(comm, side, idle);
    let levels = BoomerAmg::new(matrix, &AmgOptions::default()).unwrap().interpolations().unwrap();
    assert_eq!(levels.len() >= 3, side == 50);
    assert_eq!(total(levels.len() as u64), (levels.len() * comm.size() as usize) as u64);
    for (level, p) in levels.iter().enumerate() {
        assert!(p.rows == owned || (p.rows.is_empty() && owned.is_empty()), "{:?} after {owned:?}", p.rows);
        let [fine, coarse] = [&p.rows, &p.own_columns].map(|range| total(range.end - range.start));
        assert!(0 < coarse && coarse < fine);

        // Each coarse point is one of its rank's fine points.
        let rows =
            || p.starts.windows(2).map(|ends| (&p.columns[ends[0]..ends[1]], &p.values[ends[0]..ends[1]]));
        assert!(p.own_columns.clone().all(|column| rows().any(|row| row == (&[column][..], &[1.0][..]))));

        // Where the Laplacian's rows sum to zero, constants are interpolated exactly.
        let mut sums = sample(&owned, |_| f64::NAN);
        Matrix::new(comm, p)
            .unwrap()
            .multiply(1.0, &sample(&p.own_columns, |_| 1.0), 0.0, &mut sums)
            .unwrap();
        let is_interior =
            |i: &u64| level == 0 && [i / side, i % side].iter().all(|x| (1..side - 1).contains(x));
        assert!(owned.zip(sums).filter(|(i, _)| is_interior(i)).all(|(_, sum)| (sum - 1.0).abs() < 1e-12));
        owned = p.own_columns.clone();
    }
}

fn bad_input_fails_on_every_rank(comm: &SimpleCommunicator) {
    let owned = owned_range(comm, 6, None);
    let faults: [fn(&mut Rows); 4] = [
        |rows| rows.columns[0] = 6,
        |rows| rows.starts[1] = 99,
        |rows| rows.values.clear(),
        |rows| rows.rows = rows.rows.start + 1..rows.rows.end + 1,
    ];
    for fault in faults {
        let mut part = rows(owned.clone(), owned.clone(), 6, |_, _| 1.0);
        if comm.rank() == 0 {
            fault(&mut part);
        }
        let error = Matrix::new(comm, &part).err().unwrap();
        assert_eq!(matches!(error, Error::Invalid(_)), comm.rank() == 0, "{error}");
    }
    let huge = Rows { own_columns: 0..if comm.rank() == 0 { MAX_ROWS + 1 } else { 0 }, ..Rows::default() };
    assert!(matches!(Matrix::new(comm, &huge), Err(Error::TooLarge { .. })));

    let zero_on_diagonal = Matrix::new(comm, &rows(owned.clone(), owned, 6, |i, j| (i + j) as f64)).unwrap();
    let zero_on_diagonal = Rc::new(zero_on_diagonal);
    for ilu_levels in [0, 2] {
        let options = AmgOptions { ilu_levels, ..AmgOptions::default() };
        assert!(BoomerAmg::new(Rc::clone(&zero_on_diagonal), &options).is_err());
    }

    // hypre's flag is sticky, so the calls after this one show that it was cleared.
    let (matrix, owned) = laplacian(comm, 4, None);
    let refused = BoomerAmg::new(Rc::clone(&matrix), &AmgOptions { levels: 0, ..AmgOptions::default() });
    assert!(matches!(refused, Err(Error::Failed { function: "HYPRE_BoomerAMGSetMaxLevels", .. })));
    let mut y = sample(&owned, |_| 0.0);
    assert!(matrix.multiply(1.0, &[], 0.0, &mut y).is_err());
    BoomerAmg::new(matrix, &AmgOptions::default()).unwrap().cycle(&sample(&owned, |_| 1.0), &mut y).unwrap();
}
