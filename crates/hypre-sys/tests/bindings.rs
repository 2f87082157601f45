//! The generated bindings against the linked library, on one rank.

use std::ptr::null_mut;

use hypre_sys::*;
use mpi::raw::AsRaw;

/// Index arrays only work if the bindings' integers have the widths that the library was built with.
/// MPI can start only once in a process, so all checks are in this one test.
#[test]
fn integer_widths_and_struct_layouts_match_the_library() {
    let universe = mpi::initialize().expect("MPI starts");
    let world = universe.world();
    let set_indices: [HYPRE_BigInt; 3] = [2, 0, 1];
    let get_indices: [HYPRE_BigInt; 3] = [0, 1, 2];
    let mut values = [0.0; 3];
    let mut norm_squared = 0.0;
    let mut vector: HYPRE_IJVector = null_mut();
    let mut object: HYPRE_ParVector = null_mut();
    // SAFETY: this is hypre's sequence for a vector, MPI is running, and each array has three entries.
    unsafe {
        assert_eq!(HYPRE_Init(), 0);
        assert_eq!(HYPRE_IJVectorCreate(world.as_raw(), 0, 2, &mut vector), 0);
        assert_eq!(HYPRE_IJVectorSetObjectType(vector, HYPRE_PARCSR as HYPRE_Int), 0);
        assert_eq!(HYPRE_IJVectorInitialize(vector), 0);
        assert_eq!(HYPRE_IJVectorSetValues(vector, 3, set_indices.as_ptr(), [6.0, 2.0, 3.0].as_ptr()), 0);
        assert_eq!(HYPRE_IJVectorAssemble(vector), 0);
        assert_eq!(HYPRE_IJVectorGetValues(vector, 3, get_indices.as_ptr(), values.as_mut_ptr()), 0);
        assert_eq!(HYPRE_IJVectorGetObject(vector, (&raw mut object).cast()), 0);
        assert_eq!(HYPRE_ParVectorInnerProd(object, object, &mut norm_squared), 0);
        assert_eq!(HYPRE_IJVectorDestroy(vector), 0);
        check_layout_of_amg_data();
        assert_eq!(HYPRE_Finalize(), 0);
    }
    assert_eq!(values, [2.0, 3.0, 6.0]);
    assert_eq!(norm_squared, 49.0);
}

/// Checks that the generated `hypre_ParAMGData` has its fields where the library writes them.
///
/// # Safety
/// hypre must be initialised, and no other thread may call it.
unsafe fn check_layout_of_amg_data() {
    let mut solver: HYPRE_Solver = null_mut();
    // SAFETY: a BoomerAMG solver is a `hypre_ParAMGData`, which is read before it is destroyed.
    unsafe {
        assert_eq!(HYPRE_BoomerAMGCreate(&mut solver), 0);
        assert_eq!(HYPRE_BoomerAMGSetMaxLevels(solver, 7), 0);
        assert_eq!(HYPRE_BoomerAMGSetTol(solver, 0.125), 0);
        assert_eq!(HYPRE_BoomerAMGSetSmoothNumSweeps(solver, 3), 0);
        let data = &*solver.cast::<hypre_ParAMGData>();
        assert_eq!(data.max_levels, 7);
        assert_eq!(data.tol, 0.125);
        assert_eq!(data.smooth_num_sweeps, 3);
        assert_eq!(HYPRE_BoomerAMGDestroy(solver), 0);
    }
}
