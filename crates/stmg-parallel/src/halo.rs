//! Moving listed values between their owners and the ranks that have copies of them.

use stmg_kernels::{Real, SpaceTimeVector};

use crate::Comm;

/// Places in an array, by the other rank. Both list them in the same order.
type Parts = Vec<(usize, Vec<usize>)>;

/// A plan for trading values. Only the ranks that have something to trade take part in it.
pub struct Halo {
    group: Comm,
    wanted: Parts,
    given: Parts,
}

/// So many values for each place, with the distances between places and between the values of one.
#[derive(Clone, Copy)]
struct Layout {
    count: usize,
    steps: [usize; 2],
}

impl Layout {
    fn of<R: Real>(time_dofs: &SpaceTimeVector<R>) -> Self {
        Self { count: time_dofs.shape().time_dofs, steps: [1, time_dofs.shape().stride()] }
    }

    fn offsets(self, places: &[usize]) -> impl Iterator<Item = usize> {
        (0..self.count)
            .flat_map(move |k| places.iter().map(move |place| place * self.steps[0] + k * self.steps[1]))
    }
}

impl Halo {
    /// A plan with the places of this rank's copies, and of its own values that others have copies of.
    pub fn new(group: &Comm, wanted: Parts, given: Parts) -> Self {
        Self { group: group.clone(), wanted, given }
    }

    /// The places that each other rank has copies of.
    pub fn exports(&self) -> &Parts {
        &self.given
    }

    /// Brings the copies up to date.
    pub fn update_ghosts<R: Real>(&self, time_dofs: &mut SpaceTimeVector<R>) {
        let layout = Layout::of(time_dofs);
        let messages = self.trade(layout, (&self.given, time_dofs), &self.wanted);
        unpack(layout, (&self.wanted, time_dofs), messages, |to, from| *to = from);
    }

    /// Writes the owners' `values` to the places of the copies in another array.
    pub fn copy<R: Real>(&self, values: &[R], copies: &mut [R]) {
        let layout = Layout { count: 1, steps: [1, 0] };
        unpack(
            layout,
            (&self.wanted, copies),
            self.trade(layout, (&self.given, values), &self.wanted),
            |to, from| *to = from,
        );
    }

    /// Adds what the copies hold to their owners' values.
    pub fn compress_add<R: Real>(&self, time_dofs: &mut SpaceTimeVector<R>) {
        self.sum(Layout::of(time_dofs), time_dofs);
    }

    /// The same for an array with `width` consecutive values at each place.
    pub fn compress_add_blocks(&self, values: &mut [f64], width: usize) {
        self.sum(Layout { count: width, steps: [width, 1] }, values);
    }

    fn sum<R: Real>(&self, layout: Layout, values: &mut [R]) {
        let messages = self.trade(layout, (&self.wanted, values), &self.given);
        unpack(layout, (&self.given, values), messages, |to, from| *to += from);
    }

    fn trade<R: Real>(
        &self,
        layout: Layout,
        (outgoing, values): (&Parts, &[R]),
        incoming: &Parts,
    ) -> Vec<Vec<R>> {
        let pack = |places: &[usize]| {
            let mut message = Vec::with_capacity(places.len() * layout.count);
            layout.offsets(places).for_each(|offset| message.push(values[offset]));
            message
        };
        let sends: Vec<Vec<R>> = outgoing.iter().map(|(_, places)| pack(places)).collect();
        let mut receives: Vec<_> =
            incoming.iter().map(|(_, places)| vec![R::default(); places.len() * layout.count]).collect();
        self.group.send_receive(
            outgoing.iter().zip(&sends).map(|((rank, _), message)| (*rank, &message[..])),
            incoming.iter().zip(&mut receives).map(|((rank, _), message)| (*rank, &mut message[..])),
        );
        receives
    }
}

fn unpack<R: Real>(
    layout: Layout,
    (parts, values): (&Parts, &mut [R]),
    messages: Vec<Vec<R>>,
    merge: impl Fn(&mut R, R),
) {
    for ((_, places), message) in parts.iter().zip(messages) {
        layout.offsets(places).enumerate().for_each(|(i, offset)| merge(&mut values[offset], message[i]));
    }
}
