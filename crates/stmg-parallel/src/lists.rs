//! Collective operations on lists whose lengths differ from rank to rank.

use bytemuck::Pod;
use mpi::traits::CommunicatorCollectives;

use crate::Comm;

impl Comm {
    /// Sends each rank the list that `list_for` gives for it. Returns the list from each rank, in rank order.
    pub fn all_to_all<'a, T: Pod>(&self, list_for: impl Fn(usize) -> &'a [T]) -> Vec<Vec<T>> {
        if self.size() == 1 {
            return vec![list_for(0).to_vec()];
        }
        let lengths: Vec<u64> = (0..self.size()).map(|rank| list_for(rank).len() as u64).collect();
        let mut incoming = vec![0u64; self.size()];
        self.communicator().all_to_all_into(&lengths[..], &mut incoming[..]);
        let mut lists: Vec<Vec<T>> =
            incoming.into_iter().map(|len| vec![T::zeroed(); len as usize]).collect();
        // Each rank starts with its successor, so that no rank gets all first messages.
        let peers = (1..=self.size()).map(|step| (self.rank() + step) % self.size());
        self.send_receive(
            peers.map(|rank| (rank, list_for(rank))),
            lists.iter_mut().map(|list| &mut list[..]).enumerate(),
        );
        lists
    }

    /// Sends each of some `items` to the rank that comes with it. Returns the items from each rank, in rank order.
    pub fn route<T: Pod>(&self, items: impl IntoIterator<Item = (usize, T)>) -> Vec<Vec<T>> {
        let mut lists = vec![Vec::new(); self.size()];
        items.into_iter().for_each(|(rank, item)| lists[rank].push(item));
        if self.size() == 1 { lists } else { self.all_to_all(|rank| &lists[rank]) }
    }

    /// Puts each of some `questions` to the rank that `rank_of` names, and returns the replies in the same order.
    ///
    /// A rank calls `reply` with the questions of rank 0 first, then with those of rank 1, and so on.
    pub fn ask<Q: Pod, R: Pod>(
        &self,
        questions: &[Q],
        rank_of: impl Fn(&Q) -> usize,
        mut reply: impl FnMut(&Q) -> R,
    ) -> Vec<R> {
        if self.size() == 1 {
            return questions.iter().map(reply).collect();
        }
        let received = self.route(questions.iter().map(|question| (rank_of(question), *question)));
        let replies: Vec<Vec<R>> =
            received.into_iter().map(|list| list.iter().map(&mut reply).collect()).collect();
        let mut replies: Vec<_> =
            self.all_to_all(|rank| &replies[rank]).into_iter().map(Vec::into_iter).collect();
        let next_reply = |question| replies[rank_of(question)].next().expect("each question has a reply");
        questions.iter().map(next_reply).collect()
    }

    /// For each of some `keys`, whether no rank has a lower one in its place. Keys are compared lexicographically.
    pub fn has_least<const N: usize>(&self, keys: &[[f64; N]]) -> Vec<bool> {
        let mut is_least = vec![true; keys.len()];
        for component in 0..N {
            let negated = |(key, &is_least): (&[f64; N], &bool)| {
                if is_least { -key[component] } else { f64::NEG_INFINITY }
            };
            let own: Vec<f64> = keys.iter().zip(&is_least).map(negated).collect();
            let mut largest = own.clone();
            self.max_each(&mut largest);
            is_least
                .iter_mut()
                .zip(own.iter().zip(largest))
                .for_each(|(is_least, (&own, largest))| *is_least &= own == largest);
        }
        is_least
    }

    /// Of the ranks' `candidate` texts, the one with the least key. Among equal keys, the lowest rank wins.
    pub fn least_text(&self, candidate: Option<(f64, String)>) -> Option<String> {
        let least = self.min(candidate.as_ref().map_or(f64::INFINITY, |&(key, _)| key));
        let text = candidate.filter(|&(key, _)| key <= least).map(|(_, text)| text);
        let root = self.min(if text.is_some() { self.rank() } else { self.size() } as f64) as usize;
        let bytes =
            (root < self.size()).then(|| self.broadcast(root, text.unwrap_or_default().into_bytes()))?;
        Some(String::from_utf8_lossy(&bytes).into_owned())
    }

    /// The `text` of the lowest rank that has one.
    pub fn first_text(&self, text: Option<String>) -> Option<String> {
        self.least_text(text.map(|text| (0.0, text)))
    }
}

/// The rank that keeps the entry with a `key` in a table that is spread over so many `ranks`.
///
/// Fibonacci hashing spreads keys evenly even if they share a common factor with the number of ranks.
pub fn rank_of_key(key: u64, ranks: usize) -> usize {
    ((u128::from(key.wrapping_mul(0x9e37_79b9_7f4a_7c15)) * ranks as u128) >> 64) as usize
}
