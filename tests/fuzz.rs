//! Runs the targets of `scripts/fuzz` on their valid inputs, and on reproducible random mutations of these.

#[path = "../fuzz/targets.rs"]
mod targets;

use fastrand::Rng;

use crate::launch::root;

/// Fragments that tend to upset parsers, separated by `~`.
const JUNK: &str = "~0~1~2~-1~ 4294967295 ~e308~e-320~\n~ ~<~>~\"~é~<!~&#~/~$~#~[~{~,~(~^~\0~\u{7f}";

/// Truncates the bytes, duplicates a run of them, overwrites one, or inserts a fragment of [`JUNK`].
fn damage(rng: &mut Rng, bytes: &mut Vec<u8>) {
    let at = rng.usize(..=bytes.len());
    let from = rng.usize(..=bytes.len());
    let end = |start: usize, length: usize| bytes.len().min(start + length);
    let (removed, added) = match rng.usize(..8) {
        0 => (at..bytes.len(), Vec::new()),
        1 => (at..at, bytes[from..end(from, rng.usize(..80))].to_vec()),
        2 => (at..end(at, 1), vec![rng.u8(..)]),
        _ => (at..end(at, rng.usize(..3)), rng.choice(JUNK.split('~').collect::<Vec<_>>()).unwrap().into()),
    };
    bytes.splice(removed, added);
}

#[test]
fn damaged_input_is_read_or_refused() {
    let mut rng = Rng::with_seed(1);
    for &targets::Target { name, run } in targets::ALL {
        let mut seeds: Vec<_> = root()
            .join("fuzz/seeds")
            .join(name)
            .read_dir()
            .unwrap()
            .map(|entry| entry.unwrap().path())
            .collect();
        seeds.sort();
        let mut refused = 0;
        for seed in seeds.iter().cycle().take(1000) {
            let mut bytes = std::fs::read(seed).unwrap();
            (0..rng.usize(1..3)).for_each(|_| damage(&mut rng, &mut bytes));
            let verdict = std::panic::catch_unwind(|| run(&bytes));
            let verdict = verdict.unwrap_or_else(|_| panic!("{name} fails on b\"{}\"", bytes.escape_ascii()));
            assert!(verdict.as_ref().err().is_none_or(|message| message.len() < 1000), "{verdict:?}");
            refused += usize::from(verdict.is_err());
        }
        assert!((100..1000).contains(&refused), "{name}: {refused} refused");
        seeds.iter().for_each(|seed| assert_eq!(run(&std::fs::read(seed).unwrap()), Ok(()), "{seed:?}"));
    }
}
