//! The transforms of the fast diagonalisation method: r̂ = Vᵀr, and the owned rows of u = Vû.
//!
//! A tensor-product basis is applied by sum factorisation, one time DoF at a time, while the next time DoF is
//! prefetched. A dense basis is applied to many time DoFs in one matrix product. Modal coefficients are
//! stored as \[time DoF\]\[mode\].

use std::ops::Range;
use std::sync::Arc;

use crate::eigenbasis::MiddleIndex;
use crate::fdm::{ModalBasis, TensorDofs};
use crate::gemm::Operand;
use crate::prefetch::{PrefetchList, Prefetcher};
use crate::runs::{ScatterTarget, gather};
use crate::space_time_vector::PADDING;
use crate::{Buffer, Eigenbasis, FdmSolver, Real, SpaceTimeVector};

/// The number of time DoFs that a dense basis transforms in one matrix product.
const DENSE_TIME_DOFS: usize = 24;

/// The number of one-dimensional transforms in a tensor-product basis, which sets the rate of prefetching.
fn directions<R: Real>([_, y, z]: &[Arc<Eigenbasis<R>>; 3]) -> usize {
    1 + usize::from(y.len() > 1) + usize::from(z.len() > 1)
}

impl<R: Real> FdmSolver<R> {
    /// Computes `modal` = Vᵀr for the time DoFs from `first_time_dof` on. The padding modes become zero.
    pub(crate) fn transform_to_eigenbasis(
        &self,
        r: &SpaceTimeVector<R>,
        first_time_dof: usize,
        modal: &mut [R],
        scratch: &mut Buffer<R>,
    ) {
        let time_dofs = first_time_dof..r.shape().time_dofs;
        match &self.basis {
            ModalBasis::Tensor { axes, dofs } => {
                self.forward_tensor(axes, dofs, r, time_dofs, modal, scratch)
            }
            ModalBasis::Dense { eigenbasis, dofs } => {
                self.forward_dense(eigenbasis, dofs, r, time_dofs, modal, scratch)
            }
            ModalBasis::Identity => {
                for (time_dof, modal) in time_dofs.zip(modal.chunks_mut(self.modal_stride())) {
                    modal[self.modes().saturating_sub(PADDING)..self.modes()].fill(R::default());
                    gather(&self.owned, r.time_dof(time_dof), modal);
                }
            }
        }
    }

    fn forward_tensor(
        &self,
        axes: &[Arc<Eigenbasis<R>>; 3],
        dofs: &TensorDofs,
        r: &SpaceTimeVector<R>,
        time_dofs: Range<usize>,
        modal: &mut [R],
        scratch: &mut Buffer<R>,
    ) {
        let [x, y, z] = axes;
        let stride = self.modal_stride();
        let width = x.padded_len();
        let (after_x, rest) = scratch.scratch(3 * stride).split_at_mut(stride);
        let (after_y, gathered) = rest.split_at_mut(stride);

        let mut prefetch_list = PrefetchList::default();
        match dofs {
            TensorDofs::Box { first, row_stride, layer_stride } => {
                for k in 0..z.len() {
                    for j in 0..y.len() {
                        let row = first + k * layer_stride + j * row_stride;
                        prefetch_list.add(r.as_ptr().wrapping_add(row), x.len());
                    }
                }
            }
            TensorDofs::Runs(runs) => {
                for run in runs {
                    prefetch_list.add(r.as_ptr().wrapping_add(run.dof), run.len);
                }
                gathered.fill(R::default());
            }
        }
        let time_dof_bytes = r.shape().stride() * size_of::<R>();
        let prefetch_steps = self.modes() * directions(axes);

        for (time_dof, modal) in time_dofs.zip(modal.chunks_mut(stride)) {
            let prefetcher = &mut prefetch_list.prefetcher((time_dof + 1) * time_dof_bytes, prefetch_steps);
            let source = match *dofs {
                TensorDofs::Box { first, row_stride, layer_stride } => {
                    Operand { values: &r.time_dof(time_dof)[first..], row_stride, batch_stride: layer_stride }
                }
                TensorDofs::Runs(ref runs) => {
                    gather(runs, r.time_dof(time_dof), gathered);
                    Operand { values: &*gathered, row_stride: x.len(), batch_stride: x.len() * y.len() }
                }
            };
            if z.len() > 1 {
                x.forward_fastest(z.len(), y.len(), source, after_x, width, prefetcher);
                y.forward_middle(MiddleIndex { outer: z.len(), inner: width }, after_x, after_y, prefetcher);
                z.forward_middle(
                    MiddleIndex { outer: 1, inner: width * y.len() },
                    after_y,
                    modal,
                    prefetcher,
                );
            } else if y.len() > 1 {
                x.forward_fastest(1, y.len(), source, after_x, width, prefetcher);
                y.forward_middle(MiddleIndex { outer: 1, inner: width }, after_x, modal, prefetcher);
            } else {
                x.forward_fastest(1, 1, source, modal, width, prefetcher);
            }
        }
    }

    fn forward_dense(
        &self,
        eigenbasis: &Eigenbasis<R>,
        dofs: &[usize],
        r: &SpaceTimeVector<R>,
        time_dofs: Range<usize>,
        modal: &mut [R],
        scratch: &mut Buffer<R>,
    ) {
        let stride = self.modal_stride();
        let gathered = scratch.scratch(DENSE_TIME_DOFS * stride);
        for first in time_dofs.clone().step_by(DENSE_TIME_DOFS) {
            let rows = DENSE_TIME_DOFS.min(time_dofs.end - first);
            for (i, row) in gathered.chunks_mut(stride).take(rows).enumerate() {
                let values = r.time_dof(first + i);
                row.iter_mut().zip(dofs).for_each(|(value, &dof)| *value = values[dof]);
            }
            let source = Operand { values: &*gathered, row_stride: stride, batch_stride: 0 };
            let target = &mut modal[(first - time_dofs.start) * stride..];
            eigenbasis.forward_fastest(1, rows, source, target, stride, &mut Prefetcher::default());
        }
    }

    /// Writes or adds the owned rows of V·`modal` to `target`, for every time DoF.
    ///
    /// # Safety
    /// `target` must have the DoFs that this subdomain owns, and no other thread may access those DoFs.
    pub(crate) unsafe fn transform_from_eigenbasis(
        &self,
        modal: &[R],
        target: ScatterTarget<R>,
        scratch: &mut Buffer<R>,
    ) {
        debug_assert!(self.owned.iter().all(|run| run.dof + run.len <= target.vector.stride()));
        let time_dofs = target.vector.time_dofs();
        let stride = self.modal_stride();
        // SAFETY: the caller guarantees the owned DoFs, and all loops below stay within `time_dofs`.
        let scatter = |local: &[R], time_dof: usize| unsafe { target.scatter(&self.owned, local, time_dof) };
        match &self.basis {
            ModalBasis::Identity => {
                for (time_dof, modal) in modal.chunks(stride).take(time_dofs).enumerate() {
                    scatter(modal, time_dof);
                }
            }
            ModalBasis::Tensor { axes, .. } => {
                let (result, intermediate) = scratch.scratch(2 * stride).split_at_mut(stride);
                let mut prefetch_list = PrefetchList::default();
                for run in &self.owned {
                    prefetch_list.add(target.vector.address(0, run.dof), run.len);
                }
                let [x, y, z] = axes;
                let time_dof_bytes = target.vector.stride() * size_of::<R>();
                let prefetch_steps = x.padded_len() * y.owned.len() * z.owned.len() * directions(axes);
                for (time_dof, modal) in modal.chunks(stride).take(time_dofs).enumerate() {
                    let prefetcher =
                        &mut prefetch_list.prefetcher((time_dof + 1) * time_dof_bytes, prefetch_steps);
                    backward_tensor(axes, modal, result, intermediate, prefetcher);
                    scatter(result, time_dof);
                }
            }
            ModalBasis::Dense { eigenbasis, .. } => {
                let result = scratch.scratch(DENSE_TIME_DOFS * stride);
                for first in (0..time_dofs).step_by(DENSE_TIME_DOFS) {
                    let rows = DENSE_TIME_DOFS.min(time_dofs - first);
                    let source = &modal[first * stride..];
                    eigenbasis.backward_fastest(rows, source, stride, result, &mut Prefetcher::default());
                    for (i, local) in result.chunks(eigenbasis.padded_owned_len()).take(rows).enumerate() {
                        scatter(local, first + i);
                    }
                }
            }
        }
    }
}

/// Applies the owned rows of a tensor-product basis to the modal coefficients of one time DoF.
#[inline]
fn backward_tensor<R: Real>(
    [x, y, z]: &[Arc<Eigenbasis<R>>; 3],
    modal: &[R],
    result: &mut [R],
    intermediate: &mut [R],
    prefetcher: &mut Prefetcher,
) {
    let width = x.padded_len();
    let before_x = if z.len() > 1 {
        z.backward_middle(MiddleIndex { outer: 1, inner: width * y.len() }, modal, result, prefetcher);
        y.backward_middle(
            MiddleIndex { outer: z.owned.len(), inner: width },
            result,
            intermediate,
            prefetcher,
        );
        &*intermediate
    } else if y.len() > 1 {
        y.backward_middle(MiddleIndex { outer: 1, inner: width }, modal, intermediate, prefetcher);
        &*intermediate
    } else {
        modal
    };
    x.backward_fastest(y.owned.len() * z.owned.len(), before_x, width, result, prefetcher);
}
