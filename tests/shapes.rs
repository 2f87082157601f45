//! Geometries for the tests: the unit box as several patches, and as a mesh.

use std::array::from_fn;

use serde_json::{Value, json};

/// Returns the 2ᵈ patches of the unit box, with the first coordinate fastest. The middle vertex is moved by `bulge`
/// in each coordinate. With a `seed`, each patch's parameter directions are permuted and reversed at random.
pub fn blocks(dimension: usize, bulge: f64, seed: Option<u64>) -> Vec<Value> {
    let mut random = seed.map(fastrand::Rng::with_seed);
    let patch = |block: usize| {
        // The parameter direction along each coordinate, and a bit for each direction that is reversed.
        let mut direction = Vec::from_iter(0..dimension);
        let mut reversed = 0;
        if let Some(random) = &mut random {
            random.shuffle(&mut direction);
            reversed = random.usize(..1 << dimension);
        }
        let control_point = |corner: usize| {
            let halves = Vec::from_iter(
                (0..dimension).map(|axis| bit(block, axis) + bit(corner ^ reversed, direction[axis])),
            );
            let shift = if halves.iter().all(|&count| count == 1) { bulge } else { 0.0 };
            Vec::from_iter(halves.iter().map(|&count| 0.5 * count as f64 + shift))
        };
        json!({
            "degrees": vec![1; dimension],
            "knots": vec![[0, 0, 1, 1]; dimension],
            "points": Vec::from_iter((0..1 << dimension).map(control_point)),
        })
    };
    (0..1 << dimension).map(patch).collect()
}

fn bit(number: usize, position: usize) -> usize {
    number >> position & 1
}

/// The shape of a mesh's cells. The discriminant is Gmsh's element type.
#[derive(Clone, Copy, Debug)]
pub enum Shape {
    Triangle = 2,
    Quadrilateral = 3,
    Tetrahedron = 4,
    Hexahedron = 5,
}

impl Shape {
    pub fn dimension(self) -> usize {
        match self {
            Self::Triangle | Self::Quadrilateral => 2,
            Self::Tetrahedron | Self::Hexahedron => 3,
        }
    }

    /// The cells that fill one square or cube. Bit `i` of a vertex is its coordinate `i`.
    pub fn cells_of_cube(self) -> &'static [&'static [usize]] {
        match self {
            Self::Triangle => &[&[0, 1, 3], &[0, 3, 2]],
            Self::Quadrilateral => &[&[0, 1, 3, 2]],
            Self::Tetrahedron => {
                &[&[0, 1, 3, 7], &[0, 3, 2, 7], &[0, 2, 6, 7], &[0, 6, 4, 7], &[0, 4, 5, 7], &[0, 5, 1, 7]]
            }
            Self::Hexahedron => &[&[0, 1, 3, 2, 4, 5, 7, 6]],
        }
    }
}

/// Returns a Gmsh file of the unit box with an even number `n` of cells along each edge, graded in y.
/// Region 1 is where x < ½, and region 2 is the rest.
pub fn mesh(shape: Shape, n: usize) -> String {
    let dimension = shape.dimension();
    let position_in_grid = |index: usize, side: usize| -> [usize; 3] {
        from_fn(|axis| if axis < dimension { index / side.pow(axis as u32) % side } else { 0 })
    };

    let mut nodes = Vec::new();
    for index in 0..(n + 1).pow(dimension as u32) {
        let [x, y, z] = position_in_grid(index, n + 1).map(|i| i as f64 / n as f64);
        nodes.push(format!("{} {x} {} {z}\n", index + 1, y + 0.2 * y * (1.0 - y)));
    }

    let mut cells = Vec::new();
    for cube in 0..n.pow(dimension as u32) {
        let origin = position_in_grid(cube, n);
        let region = 1 + 2 * origin[0] / n;
        let node_tag = |&vertex: &usize| {
            let offsets = (0..3).map(|axis| (origin[axis] + bit(vertex, axis)) * (n + 1).pow(axis as u32));
            (1 + offsets.sum::<usize>()).to_string()
        };
        for vertices in shape.cells_of_cube() {
            let tags = Vec::from_iter(vertices.iter().map(node_tag)).join(" ");
            cells.push(format!("{} {} 2 {region} {region} {tags}\n", cells.len() + 1, shape as usize));
        }
    }

    let section =
        |name: &str, lines: &[String]| format!("${name}\n{}\n{}$End{name}\n", lines.len(), lines.concat());
    format!(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n{}{}",
        section("Nodes", &nodes),
        section("Elements", &cells)
    )
}

/// Returns a file from [`mesh`] with each node moved by `map`.
pub fn mapped_mesh(mesh: &str, map: impl Fn([f64; 3]) -> [f64; 3]) -> String {
    let move_node = |line: &str| match line.split(' ').collect::<Vec<_>>()[..] {
        [tag, x, y, z] => {
            let [x, y, z] = map([x, y, z].map(|word| word.parse().unwrap()));
            format!("{tag} {x} {y} {z}\n")
        }
        _ => format!("{line}\n"),
    };
    let (nodes, cells) = mesh.split_once("$Elements").unwrap();
    nodes.lines().map(move_node).collect::<String>() + "$Elements" + cells
}

/// Returns the box-shaped patches between the `planes` of each coordinate, with the first coordinate fastest.
pub fn grid_of_patches(planes: &[Vec<f64>]) -> Vec<Value> {
    let dimension = planes.len();
    let patches_before =
        |axis: usize| planes[..axis].iter().map(|planes| planes.len() - 1).product::<usize>();
    let patch = |index: usize| {
        let corner = |corner: usize| {
            let first = |axis: usize| index / patches_before(axis) % (planes[axis].len() - 1);
            Vec::from_iter((0..dimension).map(|axis| planes[axis][first(axis) + bit(corner, axis)]))
        };
        json!({
            "degrees": vec![1; dimension],
            "knots": vec![[0, 0, 1, 1]; dimension],
            "points": Vec::from_iter((0..1 << dimension).map(corner)),
        })
    };
    (0..patches_before(dimension)).map(patch).collect()
}
