//! The cell shapes, one file each.

mod hexahedron;
mod point;
mod prism;
mod pyramid;
mod quadrilateral;
mod segment;
mod tetrahedron;
mod triangle;

use super::shape::Shape;

/// All shapes. A [`ReferenceCell`](crate::ReferenceCell) is an index into this list.
pub(super) static SHAPES: &[&Shape] = &[
    &point::POINT,
    &segment::SEGMENT,
    &quadrilateral::QUADRILATERAL,
    &triangle::TRIANGLE,
    &hexahedron::HEXAHEDRON,
    &tetrahedron::TETRAHEDRON,
    &prism::PRISM,
    &pyramid::PYRAMID,
];
