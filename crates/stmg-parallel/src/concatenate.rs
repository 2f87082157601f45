//! An all-gather of parts of any length, with which ranks that have shared some work trade their results.
//!
//! It is the algorithm of Bruck, Ho, Kipnis, Upfal and Weathersby (1997): among P ranks, each sends ⌈log₂ P⌉
//! messages, which together hold the result at most once.

use bytemuck::Pod;

use crate::Comm;

impl Comm {
    /// The `part` of each rank, one after the other in rank order. Collective.
    pub fn concatenate<T: Pod>(&self, part: Vec<T>) -> Vec<T> {
        let (rank, size) = (self.rank(), self.size());
        if size == 1 {
            return part;
        }
        let lens = self.all_gather(part.len() as u64);
        // The values start with this rank's part, and go round the ranks.
        let len_of = |parts: usize| (0..parts).map(|i| lens[(rank + i) % size] as usize).sum::<usize>();
        let mut values = part;
        values.resize(len_of(size), T::zeroed());
        for distance in (0..).map(|round| 1 << round).take_while(|&distance| distance < size) {
            let parts = distance.min(size - distance);
            let (known, missing) = values[..len_of(distance + parts)].split_at_mut(len_of(distance));
            self.send_receive(
                [((rank + size - distance) % size, &known[..len_of(parts)])],
                [((rank + distance) % size, missing)],
            );
        }
        values.rotate_left(len_of(size - rank));
        values
    }
}
