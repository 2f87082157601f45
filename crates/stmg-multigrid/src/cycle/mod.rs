//! The three V-cycles. Each takes finished levels, and knows nothing of meshes or splines.

mod block_jacobi;
mod distributed_smoother;
mod monolithic;
mod waveform;

pub use block_jacobi::{BlockJacobiLevel, BlockJacobiMultigrid};
pub use distributed_smoother::DistributedSmoother;
pub use monolithic::MonolithicMultigrid;
pub use waveform::{SmoothingWeights, WaveformCycle, WaveformLevel, WaveformMultigrid};
