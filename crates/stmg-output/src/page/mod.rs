//! Self-contained HTML pages, which open anywhere without a network.

mod html;
mod pack;
mod run;
mod scene;

pub use html::Page;
pub use run::run_page;
pub use scene::{Frame, SCENE_POINTS, SCENE_VALUES, Scene};
