#include <HYPRE_config.h>

#if defined(HYPRE_SEQUENTIAL)
#error "this hypre was built without MPI"
#endif
#if defined(HYPRE_SINGLE) || defined(HYPRE_LONG_DOUBLE) || defined(HYPRE_COMPLEX)
#error "this hypre was not built for real numbers in double precision"
#endif
#if defined(HYPRE_MIXED_PRECISION)
#error "this hypre was built for mixed precision, so its functions take long double"
#endif
#if defined(HYPRE_USING_GPU)
#error "this hypre was built for a GPU, and the data are in host memory"
#endif

#include <HYPRE.h>
#include <HYPRE_IJ_mv.h>
#include <HYPRE_parcsr_ls.h>
#include <HYPRE_parcsr_mv.h>
#include <HYPRE_utilities.h>
#include <_hypre_parcsr_ls.h>

/* Later releases renamed HYPRE_Init, and kept the old name only as a macro. */
#if defined(HYPRE_Init)
#define HYPRE_SYS_HAS_INITIALIZE 1
#endif
