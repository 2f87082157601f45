//! Geometries for the tests.

use std::array::from_fn;

use serde_json::{Value, json};

/// The 2ᵈ parts of the unit box, with the first coordinate fastest. Each is turned and mirrored at random if there
/// is a `seed`, and the middle vertex is moved by `bulge`.
pub fn blocks(dimension: usize, bulge: f64, seed: Option<u64>) -> Vec<Value> {
    let mut random = seed.map(fastrand::Rng::with_seed);
    let patch = |block: usize| {
        let (mut order, mut flips) = (Vec::from_iter(0..dimension), 0);
        if let Some(random) = &mut random {
            random.shuffle(&mut order);
            flips = random.usize(..1 << dimension);
        }
        let corner = |i: usize| {
            let steps =
                Vec::from_iter((0..dimension).map(|c| (block >> c & 1) + ((i ^ flips) >> order[c] & 1)));
            let shift = if steps.iter().all(|&step| step == 1) { bulge } else { 0.0 };
            Vec::from_iter(steps.iter().map(|&step| 0.5 * step as f64 + shift))
        };
        json!({"degrees": vec![1; dimension], "knots": vec![[0, 0, 1, 1]; dimension], "points": Vec::from_iter((0..1 << dimension).map(corner))})
    };
    (0..1 << dimension).map(patch).collect()
}

/// A Gmsh mesh of the unit box with `n` cells along each edge, which is even. Region 1 is where x < ½.
pub fn mesh(dimension: usize, n: usize, simplices: bool) -> String {
    let digits = |number: usize, base: usize| {
        from_fn::<_, 3, _>(|c| if c < dimension { number / base.pow(c as u32) % base } else { 0 })
    };
    let node = |number: usize| {
        let [x, y, z] = digits(number, n + 1).map(|i| i as f64 / n as f64);
        format!("{} {x} {} {z}\n", number + 1, y + 0.2 * y * (1.0 - y))
    };
    let (kind, shapes): (usize, &[&[usize]]) = match (dimension, simplices) {
        (2, true) => (2, &[&[0, 1, 3], &[0, 3, 2]]),
        (2, false) => (3, &[&[0, 1, 3, 2]]),
        (_, true) => {
            (4, &[&[0, 1, 3, 7], &[0, 3, 2, 7], &[0, 2, 6, 7], &[0, 6, 4, 7], &[0, 4, 5, 7], &[0, 5, 1, 7]])
        }
        (_, false) => (5, &[&[0, 1, 3, 2, 4, 5, 7, 6]]),
    };
    let mut cells = Vec::new();
    for (origin, shape) in
        (0..n.pow(dimension as u32)).flat_map(|cell| shapes.iter().map(move |shape| (digits(cell, n), shape)))
    {
        let vertex = |corner: &usize| {
            (1 + (0..3).map(|c| (origin[c] + (corner >> c & 1)) * (n + 1).pow(c as u32)).sum::<usize>())
                .to_string()
        };
        let region = 1 + 2 * origin[0] / n;
        cells.push(format!(
            "{} {kind} 2 {region} {region} {}\n",
            cells.len() + 1,
            shape.iter().map(vertex).collect::<Vec<_>>().join(" ")
        ));
    }
    let nodes: Vec<String> = (0..(n + 1).pow(dimension as u32)).map(node).collect();
    let lists = [("Nodes", nodes), ("Elements", cells)]
        .map(|(name, lines)| format!("${name}\n{}\n{}$End{name}\n", lines.len(), lines.concat()));
    format!("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n{}", lists.concat())
}
