//! A scene as the page's script reads it: arrays of 16-bit numbers in base64, each stored once.

use std::borrow::Cow;
use std::collections::HashMap;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use super::scene::{Frame, Scene, fraction, range};

/// The bytes for the arrays. The bounds on text and on curves keep the rest of a page under 1.5 MB.
const ROOM: usize = 8_200_000;
/// More would not get a pixel of the slider.
const FRAMES: usize = 1000;
/// The code of the top of a range. The one above it marks a value that is not finite.
const TOP: u16 = u16::MAX - 1;

/// As many evenly chosen frames as fit, with the first and the last; `None` if there is nothing to draw.
///
/// # Panics
/// If a frame lacks a value for a point, or a point for a cell.
pub(super) fn pack(scene: &Scene) -> Option<Value> {
    for Frame { points, cells, values, .. } in &scene.frames {
        assert_eq!(points.len(), values.len(), "a frame needs a value for each point");
        assert!(cells.iter().all(|&point| (point as usize) < points.len()), "a cell names a missing point");
    }
    scene.frames.iter().find(|frame| !frame.cells.is_empty())?;
    let mut count = scene.frames.len().min(FRAMES);
    loop {
        let (packed, bytes) = pack_some(scene, count);
        // Two frames always fit, as their points and cells are bounded.
        if bytes <= ROOM || count <= 2 {
            return Some(packed);
        }
        count = (count as u64 * ROOM as u64 / bytes as u64).max(2) as usize;
    }
}

fn pack_some(scene: &Scene, count: usize) -> (Value, usize) {
    let corners = if scene.dimension == 1 { 2 } else { 3 };
    let chosen = (0..count).map(|k| &scene.frames[k * (scene.frames.len() - 1) / (count - 1).max(1)]);
    let points = || chosen.clone().flat_map(|frame| &frame.points);
    let bounds: Vec<_> = (0..scene.dimension).map(|axis| range(points().map(|point| point[axis]))).collect();
    let mut arrays = Arrays::default();
    let pack_frame = |whole: &Frame| {
        let frame = if whole.fits() {
            Cow::Borrowed(whole)
        } else {
            Cow::Owned(whole.coarsened(corners, super::SCENE_POINTS))
        };
        // Each frame has its own range, so that a decaying solution keeps its detail.
        let values = range(whole.values.iter().copied());
        let coordinates = frame.points.iter().flat_map(|point| point.iter().zip(&bounds));
        json!({
            "time": frame.time,
            "range": values,
            "points": arrays.add(coordinates.map(|(&coordinate, &bound)| code(coordinate, bound))),
            "cells": arrays.add(frame.cells.iter().map(|&point| point as u16)),
            "values": arrays.add(frame.values.iter().map(|&value| code(value, values))),
        })
    };
    let frames: Vec<_> = chosen.clone().map(pack_frame).collect();
    let mut arrays: Vec<_> = arrays.0.into_iter().collect();
    arrays.sort_by_key(|&(_, index)| index);
    let arrays: Vec<_> = arrays.into_iter().map(|(bytes, _)| BASE64_STANDARD.encode(bytes)).collect();
    let bytes = arrays.iter().map(String::len).sum();
    (json!({"top": TOP, "bounds": bounds, "frames": frames, "arrays": arrays}), bytes)
}

fn code(number: f32, range: [f64; 2]) -> u16 {
    if number.is_finite() { (fraction(number, range) * f64::from(TOP)).round() as u16 } else { TOP + 1 }
}

/// Distinct arrays, each with its index.
#[derive(Default)]
struct Arrays(HashMap<Vec<u8>, usize>);

impl Arrays {
    fn add(&mut self, codes: impl Iterator<Item = u16>) -> usize {
        let next = self.0.len();
        *self.0.entry(codes.flat_map(u16::to_le_bytes).collect()).or_insert(next)
    }
}
