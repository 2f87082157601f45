//! Encodes a scene for the page's script.
//!
//! Coordinates and values are quantised to 16 bits within their ranges. Each array is stored in base64, and
//! only once if several frames share it, as they share the points and cells of a fixed mesh.

use std::borrow::Cow;
use std::collections::HashMap;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use super::scene::{Frame, SCENE_POINTS, Scene, fraction, range};

/// The largest size of all encoded arrays. The limits on text and curves keep the rest of a page under 1.5 MB.
const MAX_ARRAY_BYTES: usize = 8_200_000;
/// The largest number of frames, which is about the slider's width in pixels.
const MAX_FRAMES: usize = 1000;
/// The code of the upper end of a range. The code above it marks a value that is not finite.
const MAX_CODE: u16 = u16::MAX - 1;

/// Encodes as many evenly spaced frames as fit on a page, including the first and the last. Returns `None` if
/// there is nothing to draw.
///
/// # Panics
/// If a frame lacks a value for a point, or a point for a cell.
pub(super) fn pack(scene: &Scene) -> Option<Value> {
    for Frame { points, cells, values, .. } in &scene.frames {
        assert_eq!(points.len(), values.len(), "a frame needs a value for each point");
        assert!(cells.iter().all(|&point| (point as usize) < points.len()), "a cell names a missing point");
    }
    scene.frames.iter().find(|frame| !frame.cells.is_empty())?;
    let mut count = scene.frames.len().min(MAX_FRAMES);
    loop {
        let (packed, bytes) = pack_frames(scene, count);
        // Two frames always fit, as their points and cells are bounded.
        if bytes <= MAX_ARRAY_BYTES || count <= 2 {
            return Some(packed);
        }
        count = (count as u64 * MAX_ARRAY_BYTES as u64 / bytes as u64).max(2) as usize;
    }
}

/// Encodes `count` evenly spaced frames, and returns the JSON and the size of its arrays in bytes.
fn pack_frames(scene: &Scene, count: usize) -> (Value, usize) {
    let corners_per_cell = if scene.dimension == 1 { 2 } else { 3 };
    let chosen = (0..count).map(|k| &scene.frames[k * (scene.frames.len() - 1) / (count - 1).max(1)]);
    let points = || chosen.clone().flat_map(|frame| &frame.points);
    let bounds: Vec<_> = (0..scene.dimension).map(|axis| range(points().map(|point| point[axis]))).collect();
    let mut arrays = ArrayTable::default();
    let pack_frame = |original: &Frame| {
        let frame = if original.fits() {
            Cow::Borrowed(original)
        } else {
            Cow::Owned(original.coarsened(corners_per_cell, SCENE_POINTS))
        };
        // Each frame has its own range, so that a decaying solution keeps its detail.
        let value_range = range(original.values.iter().copied());
        let coordinates = frame.points.iter().flat_map(|point| point.iter().zip(&bounds));
        json!({
            "time": frame.time,
            "range": value_range,
            "points": arrays.insert(coordinates.map(|(&coordinate, &bound)| quantize(coordinate, bound))),
            "cells": arrays.insert(frame.cells.iter().map(|&point| point as u16)),
            "values": arrays.insert(frame.values.iter().map(|&value| quantize(value, value_range))),
        })
    };
    let frames: Vec<_> = chosen.clone().map(pack_frame).collect();
    let arrays = arrays.into_base64();
    let bytes = arrays.iter().map(String::len).sum();
    (json!({"maxCode": MAX_CODE, "bounds": bounds, "frames": frames, "arrays": arrays}), bytes)
}

/// Returns the 16-bit code of a number within its range.
fn quantize(number: f32, range: [f64; 2]) -> u16 {
    if number.is_finite() {
        (fraction(number, range) * f64::from(MAX_CODE)).round() as u16
    } else {
        MAX_CODE + 1
    }
}

/// The distinct arrays of a scene, as little-endian bytes, each with the index by which frames refer to it.
#[derive(Default)]
struct ArrayTable(HashMap<Vec<u8>, usize>);

impl ArrayTable {
    /// Adds an array unless an equal one is stored already, and returns its index.
    fn insert(&mut self, codes: impl Iterator<Item = u16>) -> usize {
        let next = self.0.len();
        *self.0.entry(codes.flat_map(u16::to_le_bytes).collect()).or_insert(next)
    }

    /// Returns the arrays in base64, in the order of their indices.
    fn into_base64(self) -> Vec<String> {
        let mut arrays: Vec<_> = self.0.into_iter().collect();
        arrays.sort_by_key(|&(_, index)| index);
        arrays.into_iter().map(|(bytes, _)| BASE64_STANDARD.encode(bytes)).collect()
    }
}
