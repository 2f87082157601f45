//! Patches and meshes in each format, written from the descriptions of the formats.

use std::fmt::Write;

use stmg_geometry::Patch;
use stmg_geometry::vector::Vector;

use crate::shapes::{counts, weight};

/// How a real number is written.
pub type Style = fn(f64) -> String;

fn line(values: impl IntoIterator<Item = f64>, style: Style) -> String {
    values.into_iter().map(style).collect::<Vec<_>>().join(" ") + "\n"
}

fn knots(patch: &Patch, direction: usize, style: Style) -> String {
    line(patch.knots(direction).knots().iter().map(|knot| 4.0 * knot - 1.0), style)
}

fn weights(patch: &Patch, style: Style) -> String {
    line((0..patch.points().len()).map(|i| weight(patch, i)), style)
}

pub fn gismo(patches: &[Patch], style: Style) -> String {
    let mut text = String::from("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<!-- Wärme -->\n<xml>\n");
    for patch in patches {
        let d = patch.dimension();
        let basis = |a: usize| {
            format!(
                "<Basis><KnotVector degree=\"{}\">{}</KnotVector></Basis>",
                patch.knots(a).degree(),
                knots(patch, a, style)
            )
        };
        let (bases, weights) = ((0..d).map(basis).collect::<String>(), weights(patch, style));
        let coefs: String = patch.points().iter().map(|&point| line(point, style)).collect();
        writeln!(text, "<Geometry type=\"TensorNurbs{d}\"><Basis><Basis>{bases}</Basis><weights>{weights}</weights></Basis>").unwrap();
        writeln!(text, "<coefs geoDim=\"3\">{coefs}</coefs></Geometry>").unwrap();
    }
    text + "</xml>\n"
}

/// Without a list of interfaces.
pub fn geopdes(patches: &[Patch], style: Style) -> String {
    let d = patches[0].dimension();
    let mut text = format!("# nurbs mesh v.2.1\n# Wärme\n{d} {d} {} 0 0\n", patches.len());
    for patch in patches {
        text += "PATCH\n";
        text += &line((0..d).map(|a| patch.knots(a).degree() as f64), style);
        text += &line(counts(patch)[..d].iter().map(|&count| count as f64), style);
        text.extend((0..d).map(|a| knots(patch, a, style)));
        let homogeneous =
            |c: usize| (0..).zip(patch.points()).map(move |(i, point)| point[c] * weight(patch, i));
        text.extend((0..d).map(|c| line(homogeneous(c), style)));
        text += &weights(patch, style);
    }
    text
}

/// Patch by patch, each with vertices of its own.
pub fn mfem(patches: &[Patch], style: Style) -> String {
    let (d, count) = (patches[0].dimension(), patches.len());
    let mut text = format!("MFEM NURBS mesh v1.0\n# Wärme\ndimension\n{d}\nelements\n{count}\n");
    for i in 0..count {
        write!(text, "1 {} {}", 2 * d - 1, line((i << d..(i + 1) << d).map(|vertex| vertex as f64), style))
            .unwrap();
    }
    writeln!(text, "boundary\n0\nedges\n0\nvertices\n{}\npatches", count << d).unwrap();
    for patch in patches {
        writeln!(text, "knotvectors\n{d}").unwrap();
        text.extend(
            (0..d).map(|a| {
                format!("{} {} {}", patch.knots(a).degree(), counts(patch)[a], knots(patch, a, style))
            }),
        );
        writeln!(text, "dimension\n{d}\ncontrolpoints_cartesian").unwrap();
        text.extend(
            (0..)
                .zip(patch.points())
                .map(|(i, point)| line([&point[..d], &[weight(patch, i)]].concat(), style)),
        );
    }
    text
}

/// A Gmsh file of elements of one type, all in the physical group 7. Node i has the tag 3i + 2.
pub struct Gmsh<'a> {
    pub dimension: usize,
    pub points: &'a [Vector],
    pub kind: usize,
    pub elements: &'a [Vec<u32>],
}

impl Gmsh<'_> {
    /// As version 2.2 or 4.1: in text of some `style`, or else in binary.
    pub fn bytes(&self, is_old: bool, style: Option<Style>) -> Vec<u8> {
        let number = |text: String, binary: &[u8]| {
            if style.is_some() { (text + "\n").into() } else { binary.to_vec() }
        };
        let ints = |all: &[usize]| {
            all.iter().flat_map(|&i| number(i.to_string(), &(i as i32).to_le_bytes())).collect::<Vec<_>>()
        };
        let sizes = |all: &[usize]| {
            all.iter().flat_map(|&i| number(i.to_string(), &(i as u64).to_le_bytes())).collect::<Vec<_>>()
        };
        let reals = |all: &[f64]| {
            all.iter()
                .flat_map(|&x| number(style.map_or(String::new(), |style| style(x)), &x.to_le_bytes()))
                .collect::<Vec<_>>()
        };
        let section = |name: &str, parts: Vec<Vec<u8>>| {
            [format!("${name}\n").into(), parts.concat(), format!("\n$End{name}\n").into()].concat()
        };
        let tags = |nodes: &[u32]| nodes.iter().map(|&node| 3 * node as usize + 2).collect::<Vec<_>>();
        let (d, n, m) = (self.dimension, self.points.len(), self.elements.len());
        let header = format!("{} {} 8\n", if is_old { 2.2 } else { 4.1 }, u8::from(style.is_none()));
        let mut file =
            section("MeshFormat", vec![header.into(), if style.is_none() { ints(&[1]) } else { vec![] }]);
        file.extend(section("PhysicalNames", vec![format!("1\n{d} 7 \"Wärme 1\"").into()]));
        let (mut nodes, mut elements);
        if is_old {
            (nodes, elements) = (vec![format!("{n}\n").into()], vec![format!("{m}\n").into()]);
            nodes.extend((0..n).flat_map(|i| [ints(&[3 * i + 2]), reals(&self.points[i])]));
            elements.extend(style.is_none().then(|| ints(&[self.kind, m, 2])));
            let start = |i: usize| {
                if style.is_some() { ints(&[i + 1, self.kind, 2, 7, 1]) } else { ints(&[i + 1, 7, 1]) }
            };
            elements.extend((0..m).flat_map(|i| [start(i), ints(&tags(&self.elements[i]))]));
        } else {
            let entities = [0, 1, 2, 3].map(|i| usize::from(i == d));
            file.extend(section(
                "Entities",
                vec![sizes(&entities), ints(&[1]), reals(&[0.0; 6]), sizes(&[1]), ints(&[7]), sizes(&[0])],
            ));
            nodes = vec![
                sizes(&[1, n, 2, 3 * n]),
                ints(&[d, 1, 0]),
                sizes(&[n]),
                sizes(&tags(&Vec::from_iter(0..n as u32))),
            ];
            nodes.push(reals(self.points.as_flattened()));
            elements = vec![sizes(&[1, m, 1, m]), ints(&[d, 1, self.kind]), sizes(&[m])];
            elements.extend((0..m).flat_map(|i| [sizes(&[i + 1]), sizes(&tags(&self.elements[i]))]));
        }
        [file, section("Nodes", nodes), section("Elements", elements)].concat()
    }
}
