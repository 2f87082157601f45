//! Moving values between their owners and the ranks that want them: halos, and changes of partition.

use std::cell::RefCell;

use stmg_kernels::{Buffer, Planes, Real, Region};

use crate::{Group, Partition};

/// The boxes to trade, by the other rank.
type Parts = Vec<(usize, Region)>;

/// A plan for bringing each rank the points that it wants of a partitioned grid.
///
/// Owners hold their points in planes over a region `source`; the wanted values lie in planes over a
/// region `target`. For a halo the two are the same planes.
pub struct Exchange {
    group: Group,
    source: Region,
    target: Region,
    /// What this rank wants of itself.
    own: Region,
    wanted: Parts,
    given: Parts,
    /// Room for outgoing and incoming messages, of either precision.
    buffers: RefCell<[Buffer<f64>; 2]>,
}

impl Exchange {
    /// Plans to fill the points of `target` that the partition covers.
    pub fn new(group: &Group, partition: &Partition, source: Region, target: Region) -> Self {
        let (own, wanted): (Parts, Parts) =
            partition.split(&target).into_iter().partition(|part| part.0 == group.rank());
        let words =
            |part: &Region| [part.lower, part.upper].as_flattened().iter().map(|&i| i as u64).collect();
        let requests: Vec<_> = wanted.iter().map(|(rank, part)| (*rank, words(part))).collect();
        let given = (group.deliver(&requests).into_iter())
            .map(|(rank, words)| (rank, Region::from_ranges(|a| words[a] as usize..words[a + 3] as usize)))
            .collect();
        let own = own.first().map_or_else(Region::default, |part| part.1);
        Self { group: group.clone(), source, target, own, wanted, given, buffers: RefCell::default() }
    }

    /// The region of the wanted values.
    pub fn target(&self) -> Region {
        self.target
    }

    /// Whether `fetch` would only copy the planes as they are.
    pub fn is_identity(&self) -> bool {
        self.source == self.target && self.wanted.is_empty() && self.given.is_empty()
    }

    /// Brings the halo up to date.
    pub fn fill_halo<R: Real>(&self, planes: &mut Planes<R>) {
        debug_assert_eq!(self.source, self.target);
        self.post((&self.given, &self.source, planes), &self.wanted);
        self.unpack((&self.wanted, &self.target, planes), |from, to| to.copy_from_slice(from));
    }

    /// Sets the halo to zero, so that it adds nothing to inner products. No other rank takes part.
    pub fn clear_halo<R: Real>(&self, planes: &mut Planes<R>) {
        for (_, part) in &self.wanted {
            for plane in 0..planes.shape().count {
                let plane = planes.plane_mut(plane);
                part.rows()
                    .for_each(|row| plane[self.target.offset(row)..][..part.size()[0]].fill(R::default()));
            }
        }
    }

    /// Copies the owners' values to `target`.
    pub fn fetch<R: Real>(&self, source: &Planes<R>, target: &mut Planes<R>) {
        self.post((&self.given, &self.source, source), &self.wanted);
        self.unpack((&self.wanted, &self.target, target), |from, to| to.copy_from_slice(from));
        for plane in 0..source.shape().count {
            let (from, to) = ((&self.source, source.plane(plane)), (&self.target, target.plane_mut(plane)));
            self.own.pair_rows(from, to, |from, to| to.copy_from_slice(from));
        }
    }

    /// The transpose of `fetch`: sets each owned point of `source` to the sum of all ranks' values for
    /// it in `target`. The rest of `source` becomes zero.
    pub fn collect<R: Real>(&self, target: &Planes<R>, source: &mut Planes<R>) {
        self.post((&self.wanted, &self.target, target), &self.given);
        for plane in 0..source.shape().count {
            source.plane_mut(plane).fill(R::default());
            let (from, to) = ((&self.target, target.plane(plane)), (&self.source, source.plane_mut(plane)));
            self.own.pair_rows(from, to, |from, to| to.copy_from_slice(from));
        }
        self.unpack((&self.given, &self.source, source), |from, to| {
            to.iter_mut().zip(from).for_each(|(to, from)| *to += *from)
        });
    }

    /// Sends some parts of `planes`, and takes the `incoming` parts into the second buffer.
    fn post<R: Real>(&self, (outgoing, region, planes): (&Parts, &Region, &Planes<R>), incoming: &Parts) {
        let count = planes.shape().count;
        let [send, receive] = &mut *self.buffers.borrow_mut();
        let mut sends = messages::<R>(send, outgoing, count);
        for ((_, part), (_, message)) in outgoing.iter().zip(&mut sends) {
            for (plane, packed) in message.chunks_mut(part.len()).enumerate() {
                region.copy(planes.plane(plane), part, packed);
            }
        }
        self.group.transfer(
            sends.into_iter().map(|(rank, message)| (rank, &*message)),
            messages(receive, incoming, count),
        );
    }

    fn unpack<R: Real>(
        &self,
        (parts, region, planes): (&Parts, &Region, &mut Planes<R>),
        merge: impl Fn(&[R], &mut [R]),
    ) {
        let receive = &mut self.buffers.borrow_mut()[1];
        for ((_, part), (_, message)) in parts.iter().zip(messages::<R>(receive, parts, planes.shape().count))
        {
            for (plane, packed) in message.chunks(part.len()).enumerate() {
                part.pair_rows((part, packed), (region, planes.plane_mut(plane)), &merge);
            }
        }
    }
}

/// Cuts a buffer into one message of `count` planes for each part.
fn messages<'a, R: Real>(
    buffer: &'a mut Buffer<f64>,
    parts: &Parts,
    count: usize,
) -> Vec<(usize, &'a mut [R])> {
    let values: usize = parts.iter().map(|(_, part)| part.len() * count).sum();
    let mut rest: &mut [R] = bytemuck::cast_slice_mut(buffer.scratch((values * size_of::<R>()).div_ceil(8)));
    parts.iter().map_while(|(rank, part)| Some((*rank, rest.split_off_mut(..part.len() * count)?))).collect()
}
