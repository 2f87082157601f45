/* PETSc's time stepping for Mx u' + Kx u = f, with the matrices that stmg writes.
 *
 *   stepping -folder MATRICES [-degree P -elements N] -steps S [-limit SECONDS] [PETSc options]
 *
 * The domain is the unit cube with u = 0 on its sides, and u = s(x) sin(pi t) with
 * s = sin(pi x) sin(pi y) sin(pi z). Prints JSON: the seconds of set-up and stepping, and the error in
 * L2(Q), by the trapezoidal rule on the steps. A run that passes the limit stops and has no error.
 * Without elements the space is any mesh, and f.mtx must hold the integrals of s. */
#include <petscdt.h>
#include <petscts.h>

typedef struct {
  Mat mass, stiffness;
  Vec moments, work; /* moments[i] is the integral of s times spline i */
  double squares, limit, start, watching;
  PetscReal shift;
} Heat;

static PetscErrorCode ReadMatrix(const char *folder, const char *name, PetscInt width, Mat *matrix) {
  char path[PETSC_MAX_PATH_LEN];
  long size, entries, row, column;
  double value;
  PetscInt first, end;
  PetscCall(PetscSNPrintf(path, sizeof path, "%s/%s.mtx", folder, name));
  FILE *file = fopen(path, "r");
  PetscCheck(file && fscanf(file, "%*[^\n] %ld %*d %ld", &size, &entries) == 2, PETSC_COMM_SELF,
             PETSC_ERR_FILE_READ, "cannot read %s", path);
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, size, size, width, NULL, width, NULL, matrix));
  PetscCall(MatGetOwnershipRange(*matrix, &first, &end));
  while (fscanf(file, "%ld %ld %lf", &row, &column, &value) == 3)
    if (first < row && row <= end) PetscCall(MatSetValue(*matrix, row - 1, column - 1, value, INSERT_VALUES));
  fclose(file);
  PetscCall(MatAssemblyBegin(*matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*matrix, MAT_FINAL_ASSEMBLY));
  return 0;
}

/* B-spline i of degree k on the open knots of degree p with n unit elements. */
static double Spline(int i, int k, int p, int n, double x) {
#define KNOT(j) PetscMax(0, PetscMin(n, (j) - p))
  if (k == 0) return KNOT(i) <= x && x < KNOT(i + 1);
  const int left = KNOT(i + k) - KNOT(i), right = KNOT(i + k + 1) - KNOT(i + 1);
  return (left ? (x - KNOT(i)) / left * Spline(i, k - 1, p, n, x) : 0) +
         (right ? (KNOT(i + k + 1) - x) / right * Spline(i + 1, k - 1, p, n, x) : 0);
}

static PetscErrorCode FillMoments(int p, int n, Vec moments) {
  const int free = n + p - 2;
  PetscReal nodes[12], weights[12], *line;
  PetscInt first, end;
  PetscCall(PetscDTGaussQuadrature(12, 0, 1, nodes, weights));
  PetscCall(PetscCalloc1(free, &line));
  for (int i = 0; i < free; i++)
    for (int e = 0; e < n; e++)
      for (int q = 0; q < 12; q++)
        line[i] += weights[q] / n * sin(PETSC_PI * (e + nodes[q]) / n) * Spline(i + 1, p, p, n, e + nodes[q]);
  PetscCall(VecGetOwnershipRange(moments, &first, &end));
  for (PetscInt i = first; i < end; i++)
    PetscCall(VecSetValue(moments, i, line[i % free] * line[i / free % free] * line[i / free / free], INSERT_VALUES));
  PetscCall(VecAssemblyBegin(moments));
  PetscCall(VecAssemblyEnd(moments));
  return PetscFree(line);
}

static PetscErrorCode ReadMoments(const char *folder, Vec moments) {
  Mat column;
  PetscCall(ReadMatrix(folder, "f", 1, &column));
  PetscCall(MatGetRowSum(column, moments));
  return MatDestroy(&column);
}

static PetscErrorCode Residual(TS ts, PetscReal t, Vec u, Vec rate, Vec residual, void *context) {
  Heat *heat = context;
  PetscCall(MatMult(heat->mass, rate, residual));
  PetscCall(MatMultAdd(heat->stiffness, u, residual, residual));
  return VecAXPY(residual, -PETSC_PI * (cos(PETSC_PI * t) + 3 * PETSC_PI * sin(PETSC_PI * t)), heat->moments);
}

/* PETSc reuses the preconditioner of an unchanged matrix, so it is set up once for each shift. */
static PetscErrorCode Jacobian(TS ts, PetscReal t, Vec u, Vec rate, PetscReal shift, Mat a, Mat b, void *context) {
  Heat *heat = context;
  if (PetscAbsReal(shift - heat->shift) <= 1e-10 * shift) return 0;
  heat->shift = shift;
  PetscCall(MatCopy(heat->stiffness, a, SAME_NONZERO_PATTERN));
  return MatAXPY(a, shift, heat->mass, SAME_NONZERO_PATTERN);
}

/* Adds a step's squared error, and keeps the time for that out of the measurement. The integral of s^2 is 1/8. */
static PetscErrorCode Watch(TS ts, PetscInt step, PetscReal t, Vec u, void *context) {
  Heat *heat = context;
  const double entered = MPI_Wtime(), g = sin(PETSC_PI * t);
  double seconds = entered - heat->start - heat->watching;
  PetscScalar mixed, own;
  PetscCall(MatMult(heat->mass, u, heat->work));
  PetscCall(VecDot(heat->work, u, &own));
  PetscCall(VecDot(heat->moments, u, &mixed));
  heat->squares += (t > 1 - 1e-9 ? 0.5 : 1) * (g * g / 8 - 2 * g * mixed + own);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &seconds, 1, MPI_DOUBLE, MPI_MAX, PETSC_COMM_WORLD));
  if (seconds > heat->limit) PetscCall(TSSetMaxSteps(ts, step));
  heat->watching += MPI_Wtime() - entered;
  return 0;
}

int main(int argc, char **argv) {
  Heat heat = {.limit = 1e9};
  char folder[PETSC_MAX_PATH_LEN] = ".";
  PetscInt degree = 1, elements = 0, steps = 8;
  PetscReal reached;
  Mat jacobian;
  Vec u;
  TS ts;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-folder", folder, sizeof folder, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-degree", &degree, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-elements", &elements, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-steps", &steps, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-limit", &heat.limit, NULL));
  const PetscInt width = !elements ? 48 : PetscPowInt(PetscMin(2 * degree + 1, elements + degree - 2), 3);
  PetscCall(ReadMatrix(folder, "Mx", width, &heat.mass));
  PetscCall(ReadMatrix(folder, "Kx", width, &heat.stiffness));
  PetscCall(MatCreateVecs(heat.mass, &u, &heat.moments));
  PetscCall(VecDuplicate(u, &heat.work));
  PetscCall(elements ? FillMoments(degree, elements, heat.moments) : ReadMoments(folder, heat.moments));
  PetscCall(MatDuplicate(heat.mass, MAT_COPY_VALUES, &jacobian));

  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetProblemType(ts, TS_LINEAR));
  PetscCall(TSSetIFunction(ts, NULL, Residual, &heat));
  PetscCall(TSSetIJacobian(ts, jacobian, jacobian, Jacobian, &heat));
  PetscCall(TSSetTimeStep(ts, 1.0 / steps));
  PetscCall(TSSetMaxTime(ts, 1 - 1e-9));
  PetscCall(TSSetMaxSteps(ts, steps));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER));
  PetscCall(TSMonitorSet(ts, Watch, &heat, NULL));
  PetscCall(TSSetFromOptions(ts));
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  heat.start = MPI_Wtime();
  PetscCall(TSSolve(ts, u));
  const double seconds = MPI_Wtime() - heat.start - heat.watching;

  PetscCall(TSGetTime(ts, &reached));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "{\"seconds\": %.4e", seconds));
  if (reached > 1 - 1e-6 && PetscIsNormalReal(heat.squares))
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, ", \"l2\": %.4e", sqrt(PetscAbsReal(heat.squares) / steps)));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "}\n"));
  return PetscFinalize();
}
