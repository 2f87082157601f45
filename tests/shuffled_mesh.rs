//! A cube of tetrahedra whose nodes and cells are in a random order, as a Gmsh file in each version and encoding.

use std::array::from_fn;
use std::io::Write;

use crate::shapes::Shape;

/// How a file is written.
#[derive(Clone, Copy, Debug)]
pub struct Encoding {
    pub is_version_2: bool,
    pub is_binary: bool,
}

impl Encoding {
    pub const ALL: [Self; 4] =
        [Self::of(true, false), Self::of(true, true), Self::of(false, false), Self::of(false, true)];

    pub const fn of(is_version_2: bool, is_binary: bool) -> Self {
        Self { is_version_2, is_binary }
    }
}

/// Some elements of one dimension that are in the same physical groups.
struct Entity {
    dimension: usize,
    groups: &'static [usize],
    /// The node tags of each element.
    elements: Vec<Vec<usize>>,
}

/// The unit cube. Region 1 is where x < ½, region 2 is the rest, and region 3 is all of it. Boundary 11 is the side z = 0,
/// and boundary 12 is the plane x = ½ inside.
pub struct ShuffledCube {
    nodes: Vec<(usize, [f64; 3])>,
    entities: [Entity; 4],
}

impl ShuffledCube {
    /// The cube with an even number `n` of cells along each edge, and so 6n³ tetrahedra.
    pub fn new(n: usize) -> Self {
        let mut random = fastrand::Rng::with_seed(n as u64);
        let in_grid =
            |index: usize, side: usize| -> [usize; 3] { from_fn(|a| index / side.pow(a as u32) % side) };
        let tag = |[i, j, k]: [usize; 3]| 5 + 4 * (i + (n + 1) * (j + (n + 1) * k));
        let node =
            |index: usize| (tag(in_grid(index, n + 1)), in_grid(index, n + 1).map(|i| i as f64 / n as f64));
        let mut nodes = Vec::from_iter((0..(n + 1).pow(3)).map(node));
        random.shuffle(&mut nodes);

        let entity = |dimension, groups| Entity { dimension, groups, elements: Vec::new() };
        let mut entities = [entity(2, &[11][..]), entity(2, &[12]), entity(3, &[1, 3]), entity(3, &[2, 3])];
        for origin in (0..n.pow(3)).map(|cube| in_grid(cube, n)) {
            let half = 2 * origin[0] / n;
            for cell in Shape::Tetrahedron.cells_of_cube() {
                let vertices =
                    Vec::from_iter(cell.iter().map(|vertex| from_fn(|a| origin[a] + (vertex >> a & 1))));
                entities[2 + half].elements.push(vertices.iter().copied().map(tag).collect());
                for (index, axis, plane) in [(0, 2, 0), (1, 0, n / 2)] {
                    let face = Vec::from_iter(
                        vertices.iter().copied().filter(|vertex| vertex[axis] == plane).map(tag),
                    );
                    if face.len() == 3 && (index == 0 || half == 0) {
                        entities[index].elements.push(face);
                    }
                }
            }
        }
        entities.iter_mut().for_each(|entity| random.shuffle(&mut entity.elements));
        Self { nodes, entities }
    }

    /// The bytes of the file.
    pub fn file(&self, encoding: Encoding) -> Vec<u8> {
        let mut file = Writer { bytes: Vec::new(), is_binary: encoding.is_binary };
        let version = if encoding.is_version_2 { "2.2" } else { "4.1" };
        file.text(&format!("$MeshFormat\n{version} {} 8\n", u8::from(encoding.is_binary)));
        if encoding.is_binary {
            file.ints(&[1]).text("\n");
        }
        file.text("$EndMeshFormat\n");
        if encoding.is_version_2 {
            self.write_version_2(&mut file)
        } else {
            self.write_version_4(&mut file)
        }
        file.bytes
    }

    fn write_version_2(&self, file: &mut Writer) {
        file.text(&format!("$Nodes\n{}\n", self.nodes.len()));
        for (tag, point) in &self.nodes {
            file.ints(&[*tag]).reals(point).end_record();
        }
        let count: usize =
            self.entities.iter().map(|entity| entity.groups.len() * entity.elements.len()).sum();
        file.text(&format!("\n$EndNodes\n$Elements\n{count}\n"));
        // The copies of an element for its second group come much later than the first.
        for (number, entity) in (1..).zip(&self.entities) {
            for &group in entity.groups {
                for element in &entity.elements {
                    let header = if file.is_binary {
                        &[entity.element_type(), 1, 2, 1][..]
                    } else {
                        &[1, entity.element_type(), 2]
                    };
                    file.ints(header).ints(&[group, number]).ints(element).end_record();
                }
            }
        }
        file.text("\n$EndElements\n");
    }

    fn write_version_4(&self, file: &mut Writer) {
        file.text("$Entities\n").sizes(&[0, 0, 2, 2]).end_record();
        for (number, entity) in (1..).zip(&self.entities) {
            file.ints(&[number])
                .reals(&[0.0; 6])
                .sizes(&[entity.groups.len()])
                .ints(entity.groups)
                .sizes(&[0])
                .end_record();
        }
        let blocks = self.nodes.chunks(self.nodes.len().div_ceil(7));
        file.text("\n$EndEntities\n$Nodes\n").sizes(&[blocks.len(), self.nodes.len(), 1, 1]).end_record();
        for block in blocks {
            file.ints(&[3, 3, 0]).sizes(&[block.len()]).end_record();
            block.iter().for_each(|(tag, _)| file.sizes(&[*tag]).end_record());
            block.iter().for_each(|(_, point)| file.reals(point).end_record());
        }
        let count = self.entities.iter().map(|entity| entity.elements.len()).sum();
        file.text("\n$EndNodes\n$Elements\n").sizes(&[4, count, 1, 1]).end_record();
        for (number, entity) in (1..).zip(&self.entities) {
            file.ints(&[entity.dimension, number, entity.element_type()])
                .sizes(&[entity.elements.len()])
                .end_record();
            entity.elements.iter().for_each(|element| file.sizes(&[1]).sizes(element).end_record());
        }
        file.text("\n$EndElements\n");
    }
}

impl Entity {
    fn element_type(&self) -> usize {
        (if self.dimension == 2 { Shape::Triangle } else { Shape::Tetrahedron }) as usize
    }
}

struct Writer {
    bytes: Vec<u8>,
    is_binary: bool,
}

impl Writer {
    fn text(&mut self, text: &str) -> &mut Self {
        self.bytes.extend(text.as_bytes());
        self
    }

    fn numbers<T: Copy + std::fmt::Display, const N: usize>(
        &mut self,
        numbers: &[T],
        binary: fn(T) -> [u8; N],
    ) -> &mut Self {
        for &number in numbers {
            if self.is_binary {
                self.bytes.extend(binary(number))
            } else {
                write!(self.bytes, "{number} ").unwrap()
            }
        }
        self
    }

    fn ints(&mut self, numbers: &[usize]) -> &mut Self {
        self.numbers(numbers, |number| (number as i32).to_le_bytes())
    }

    fn sizes(&mut self, numbers: &[usize]) -> &mut Self {
        self.numbers(numbers, |number| (number as u64).to_le_bytes())
    }

    fn reals(&mut self, numbers: &[f64]) -> &mut Self {
        self.numbers(numbers, f64::to_le_bytes)
    }

    fn end_record(&mut self) {
        self.bytes.extend((!self.is_binary).then_some(b'\n'));
    }
}
