//! Where in the domain each material and each boundary condition lies.

use std::collections::BTreeSet;

use stmg_geometry::Side;
use stmg_parallel::Comm;
use stmg_physics::{BoundaryCondition, Coefficient, Equation, Material, PointwiseForm};

/// The role of a side that has integrals or constraints of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum SideRole {
    /// The side is a boundary in space, and has the condition with this index in [`Equation::conditions`].
    ///
    /// An inner face with a Dirichlet condition is such a boundary for both parts that meet there.
    Boundary(usize),
    /// The side is an inner face with the natural condition of this index, which gives the sum of the fluxes into both parts.
    /// Each of the face's two sides takes half of it, which is consistent where u may jump between them too.
    Inner(usize),
    /// The side lies at the start of a geometry in space and time, where the initial value is imposed weakly.
    Bottom,
    /// The side lies at the end of a geometry in space and time.
    Top,
}

impl SideRole {
    /// The share of its condition that each side of an inner face takes.
    pub const INNER_SHARE: f64 = 0.5;
}

/// What selects the terms of an integral: the material, and the role of the side if the integral is over one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Attribute {
    /// The index in [`Equation::materials`].
    pub material: usize,
    /// `None` in the interior of the cells.
    pub side: Option<SideRole>,
}

impl Attribute {
    /// The attribute of the interior of the cells of a `material`.
    pub fn interior(material: usize) -> Self {
        Self { material, side: None }
    }

    /// Whether the integral is over cells, and not over sides.
    pub fn is_interior(self) -> bool {
        self.side.is_none()
    }

    /// The attribute as words that can be sent to another rank.
    pub(crate) fn to_words(self) -> [usize; 3] {
        match self.side {
            None => [self.material, 0, 0],
            Some(SideRole::Boundary(index)) => [self.material, 1, index],
            Some(SideRole::Inner(index)) => [self.material, 2, index],
            Some(SideRole::Bottom) => [self.material, 3, 0],
            Some(SideRole::Top) => [self.material, 4, 0],
        }
    }

    /// The inverse of [`to_words`](Self::to_words).
    pub(crate) fn from_words([material, role, index]: [usize; 3]) -> Self {
        let roles = [
            None,
            Some(SideRole::Boundary(index)),
            Some(SideRole::Inner(index)),
            Some(SideRole::Bottom),
            Some(SideRole::Top),
        ];
        Self { material, side: roles[role] }
    }

    /// The share of a natural condition that a side takes.
    pub fn share_of_condition(self) -> f64 {
        if matches!(self.side, Some(SideRole::Inner(_))) { SideRole::INNER_SHARE } else { 1.0 }
    }
}

/// An equation that is laid out on a domain. A *part* of the domain is one of its patches, or a cell of its mesh.
/// The lists of parts and sides have those that this rank holds.
#[derive(Debug)]
pub struct Problem {
    /// The terms. Each of its materials is in use.
    pub equation: Equation,
    /// The index of the material of each part.
    pub material_of: Vec<u32>,
    /// The outer sides and the inner ones that have a condition, in ascending order. A side that has collapsed to a point
    /// or a line is left out, unless it has a Dirichlet condition.
    pub sides: Vec<(Side, SideRole)>,
    attributes: BTreeSet<Attribute>,
}

impl Problem {
    /// The problem with these fields. Collective among the `holders` of the domain.
    pub fn new(
        equation: Equation,
        material_of: Vec<u32>,
        sides: Vec<(Side, SideRole)>,
        holders: &Comm,
    ) -> Self {
        let on_side = |&(side, role): &(Side, SideRole)| Attribute {
            material: material_of[side.part] as usize,
            side: Some(role),
        };
        let own: BTreeSet<Attribute> = sides.iter().map(on_side).collect();
        let on_sides = holders.concatenate(own.into_iter().map(Attribute::to_words).collect());
        let inside = (0..equation.materials.len()).map(Attribute::interior);
        let attributes = on_sides.into_iter().map(Attribute::from_words).chain(inside).collect();
        Self { equation, material_of, sides, attributes }
    }

    /// The role of a side, if it has one.
    pub fn role_of(&self, side: Side) -> Option<SideRole> {
        let place = self.sides.binary_search_by_key(&side, |entry| entry.0).ok()?;
        Some(self.sides[place].1)
    }

    /// The index of the Dirichlet condition of a side, if it has one. Where sides meet, the lowest index wins.
    pub fn dirichlet_condition_of(&self, side: Side) -> Option<usize> {
        let SideRole::Boundary(index) = self.role_of(side)? else { return None };
        self.dirichlet_value(index).map(|_| index)
    }

    /// The prescribed value of the condition with an `index`, if that is a Dirichlet condition.
    pub fn dirichlet_value(&self, index: usize) -> Option<&Coefficient> {
        match &self.equation.conditions[index] {
            BoundaryCondition::Dirichlet(value) => Some(value),
            BoundaryCondition::Natural(_) => None,
        }
    }

    /// The value that constrains the DoFs of an `attribute`: that of a Dirichlet side, or in the interior the initial value.
    pub fn prescribed_value(&self, attribute: Attribute) -> Option<&Coefficient> {
        match attribute.side {
            None => Some(&self.material(attribute).initial),
            Some(SideRole::Boundary(index)) => self.dirichlet_value(index),
            Some(SideRole::Inner(_) | SideRole::Bottom | SideRole::Top) => None,
        }
    }

    /// For each direction of the first patch, whether its low and its high side have a Dirichlet condition.
    pub fn dirichlet_sides(&self) -> [[bool; 2]; 3] {
        let is_dirichlet = |axis, high| self.dirichlet_condition_of(Side::new(0, axis, high)).is_some();
        [0, 1, 2].map(|axis| [is_dirichlet(axis, false), is_dirichlet(axis, true)])
    }

    /// The material of an attribute.
    pub fn material(&self, attribute: Attribute) -> &Material {
        &self.equation.materials[attribute.material]
    }

    /// The attribute of the interior of a part.
    pub fn interior_attribute(&self, part: usize) -> Attribute {
        Attribute::interior(self.material_of[part] as usize)
    }

    /// The attribute of a side, if it has a role.
    pub fn side_attribute(&self, side: Side) -> Option<Attribute> {
        Some(Attribute { side: Some(self.role_of(side)?), ..self.interior_attribute(side.part) })
    }

    /// All attributes that occur in the whole domain, in ascending order.
    pub fn attributes(&self) -> impl Iterator<Item = Attribute> {
        self.attributes.iter().copied()
    }

    /// The equation that holds where an attribute does. A side without a natural condition adds no terms.
    pub fn form(&self, attribute: Attribute) -> PointwiseForm {
        let material = self.material(attribute);
        match attribute.side {
            None => material.form(),
            Some(SideRole::Bottom | SideRole::Top) => material.boundary_form(&[]),
            Some(SideRole::Boundary(index) | SideRole::Inner(index)) => {
                match &self.equation.conditions[index] {
                    BoundaryCondition::Natural(terms) => material.boundary_form(terms),
                    BoundaryCondition::Dirichlet(_) => material.boundary_form(&[]),
                }
            }
        }
    }
}
