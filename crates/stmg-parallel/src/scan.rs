//! Solves the linear recurrence uₙ = gainₙ·uₙ₋₁ + offsetₙ across the ranks along time, for many modes at
//! once.
//!
//! This is an exclusive prefix scan by recursive doubling (Hillis and Steele, *Data parallel algorithms*,
//! 1986), cut short where the modes have decayed. Each rank first sends its offsets to the next rank. Then,
//! for the distances d = 1, 2, 4, …, rank q + d adds the start value of rank q times the product of the d
//! gains between them. A mode takes part only while that product is above rounding.
//!
//! So a rank sends one message with one number for each mode, and at most ⌈log₂(P − 1)⌉ more among P ranks,
//! with one number for each mode that is still alive. The products of the gains are planned once.

use stmg_kernels::Real;

use crate::Comm;

/// A mode with the product of its gains over some ranks.
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct LiveMode {
    mode: u64,
    gain: f64,
}

/// The exchange between the ranks that are one `distance` apart.
struct Round<R> {
    distance: usize,
    /// The modes whose start values go to the later rank, each with its factor.
    sent: Vec<(u32, R)>,
    /// The modes to which the earlier rank adds.
    received: Vec<u32>,
}

/// A communication plan for the recurrences with given gains, in the precision `R`.
pub struct Scan<R> {
    comm: Comm,
    previous: Option<usize>,
    next: Option<usize>,
    rounds: Vec<Round<R>>,
}

impl<R: Real> Scan<R> {
    /// The plan for this rank's `gains`, one for each mode. Collective among the first `ranks` ranks of `comm`.
    /// The gains of the first and of the last rank are not used.
    ///
    /// Position i must be the same mode on all ranks. The function panics if the number of modes or the
    /// `checksum` of their meaning differs from the previous rank's.
    pub fn new(comm: &Comm, ranks: usize, gains: &[f64], checksum: u64) -> Self {
        let rank = comm.rank();
        assert!(rank < ranks && ranks <= comm.size());
        let earlier = |distance: usize| rank.checked_sub(distance);
        let later = |distance: usize| Some(rank + distance).filter(|&other| other < ranks);

        let layout = [gains.len() as u64, checksum];
        let mut previous_layout = layout;
        comm.send_receive(
            later(1).map(|next| (next, &layout[..])),
            earlier(1).map(|previous| (previous, &mut previous_layout[..])),
        );
        assert_eq!(layout, previous_layout, "the ranks along time have different modes");

        let is_alive = |live: &LiveMode| live.gain.abs() > R::EPSILON;
        let all = (0..).zip(gains).map(|(mode, &gain)| LiveMode { mode, gain });
        // The first rank starts from zero, so it has nothing to pass on.
        let mut live: Vec<_> = all.filter(|live| rank > 0 && later(1).is_some() && is_alive(live)).collect();
        let mut rounds = Vec::new();
        for distance in (0..).map(|round| 1 << round).take_while(|distance| distance + 1 < ranks) {
            let [of_earlier, of_later] = trade(comm, [earlier(distance), later(distance)], &live);
            if !live.is_empty() || !of_earlier.is_empty() {
                rounds.push(Round {
                    distance,
                    sent: live.iter().map(|live| (live.mode as u32, R::of(live.gain))).collect(),
                    received: of_earlier.iter().map(|live| live.mode as u32).collect(),
                });
            }
            let mut of_later = of_later.iter().peekable();
            live.retain_mut(|live| {
                while of_later.next_if(|other| other.mode < live.mode).is_some() {}
                live.gain *=
                    of_later.next_if(|other| other.mode == live.mode).map_or(0.0, |other| other.gain);
                is_alive(live)
            });
        }
        Self { comm: comm.clone(), previous: earlier(1), next: later(1), rounds }
    }

    /// Computes this rank's `starts` from the `offsets`, which are the end values for a zero start. `meanwhile`
    /// runs while the first message travels. Collective among the ranks of the plan.
    ///
    /// The `starts` of the first rank, which are zero, are not written. The `offsets` of the last are not read.
    pub fn run(&self, offsets: &[R], starts: &mut [R], meanwhile: impl FnOnce()) {
        self.comm.send_receive_while(
            self.next.map(|next| (next, offsets)),
            self.previous.map(|previous| (previous, &mut *starts)),
            meanwhile,
        );
        let rank = self.comm.rank();
        for Round { distance, sent, received } in &self.rounds {
            let outgoing: Vec<R> = sent.iter().map(|&(mode, gain)| gain * starts[mode as usize]).collect();
            let mut incoming = vec![R::default(); received.len()];
            self.comm.send_receive(
                (!sent.is_empty()).then(|| (rank + distance, &outgoing[..])),
                (!received.is_empty()).then(|| (rank - distance, &mut incoming[..])),
            );
            received.iter().zip(incoming).for_each(|(&mode, value)| starts[mode as usize] += value);
        }
    }
}

/// Sends the `own` modes to both `peers`, and returns those of each peer.
fn trade(comm: &Comm, peers: [Option<usize>; 2], own: &[LiveMode]) -> [Vec<LiveMode>; 2] {
    let own_len = [own.len() as u64];
    let mut lens = [[0u64]; 2];
    comm.send_receive(
        peers.iter().flatten().map(|&peer| (peer, &own_len[..])),
        peers.iter().zip(&mut lens).filter_map(|(&peer, len)| Some((peer?, &mut len[..]))),
    );
    let mut lists = lens.map(|[len]| vec![LiveMode::default(); len as usize]);
    comm.send_receive(
        peers.iter().flatten().map(|&peer| (peer, own)),
        peers.iter().zip(&mut lists).filter_map(|(&peer, list)| Some((peer?, &mut list[..]))),
    );
    lists
}
