//! The all-gather of parts of any length.

use crate::launch::on_up_to;

#[test]
fn every_rank_gets_all_parts_in_order() {
    on_up_to(7, |comm| {
        let part = |rank: usize| (0..rank * rank % 4 + rank / 3).map(move |i| (100 * rank + i) as u32);
        let all: Vec<u32> = (0..comm.size()).flat_map(part).collect();
        assert_eq!(comm.concatenate(part(comm.rank()).collect()), all);
    });
}
