//! The frames of `output.fields`, written by groups of ranks so that a parallel file system sees few files.
//!
//! The first rank of a group, its *writer*, stores the pieces of all members in one file. It receives one array at a
//! time. For each frame, a member sends the size of its piece and then the arrays. After the last frame of a window, or
//! after a failure, it sends an empty message. So a rank may stop at any frame, and none waits for ever.

use stmg_output::{Collection, Picture, PieceSize, WriteError};
use stmg_parallel::Comm;

/// The ranks that share a file, unless the configuration gives their number.
const DEFAULT_RANKS_PER_FILE: usize = 64;

/// The files of `output.fields`, and the group of ranks with which this rank writes them.
pub(super) struct FieldFiles {
    pub collection: Collection,
    group: Comm,
    /// The number of this rank's group, which is also that of its file.
    group_number: usize,
    n_groups: usize,
}

impl FieldFiles {
    /// Divides the ranks that share `space` into groups of consecutive ranks. Collective.
    pub fn new(collection: Collection, space: &Comm, ranks_per_file: Option<usize>) -> Self {
        let group_size = ranks_per_file.unwrap_or(DEFAULT_RANKS_PER_FILE);
        let group_number = space.rank() / group_size;
        Self {
            collection,
            group: space.split(group_number),
            group_number,
            n_groups: space.size().div_ceil(group_size),
        }
    }
}

/// Writes the frames of one window. All ranks of a group must make one, and [`close`](Self::close) it.
pub(super) struct FrameWriter<'a> {
    files: &'a FieldFiles,
    /// On a group's writer, the other members that have not yet closed.
    senders: Vec<usize>,
}

impl<'a> FrameWriter<'a> {
    /// Starts a window. Does not communicate.
    pub fn new(files: &'a FieldFiles) -> Self {
        Self { files, senders: (1..files.group.size()).collect() }
    }

    /// Stores a `picture` as this rank's piece of a `frame`. Only a group's writer can fail. Collective in the group,
    /// except that a member may have closed: then the file is left out.
    pub fn write(&mut self, frame: usize, picture: &Picture) -> Result<(), WriteError> {
        let FieldFiles { collection, group, group_number, n_groups } = self.files;
        if group.rank() > 0 {
            group.send(0, &[PieceSize::of(picture)]);
            collection.arrays(picture).for_each(|array| group.send(0, array));
            return Ok(());
        }
        let sizes = [vec![PieceSize::of(picture)], self.receive_sizes()].concat();
        let mut received = self.receive_arrays();
        let mut store = || {
            let mut file = collection.start_piece_file(frame, *group_number, &sizes)?;
            collection.arrays(picture).try_for_each(|array| file.append(array))?;
            received.try_for_each(|array| file.append(&array))?;
            file.finish()?;
            if *group_number == 0 { collection.write_frame(frame, *n_groups) } else { Ok(()) }
        };
        let outcome = if sizes.len() == group.size() { store() } else { Ok(()) };
        received.for_each(drop);
        outcome
    }

    /// Ends the window. A writer that has stopped early discards the pieces that still come. Collective in the group.
    pub fn close(mut self) {
        if self.files.group.rank() > 0 {
            return self.files.group.send::<PieceSize>(0, &[]);
        }
        while !self.receive_sizes().is_empty() {
            self.receive_arrays().for_each(drop);
        }
    }

    /// The size of each sender's next piece. Members that close instead are no longer senders.
    fn receive_sizes(&mut self) -> Vec<PieceSize> {
        let mut sizes = Vec::new();
        self.senders.retain(|&sender| {
            let size = self.files.group.receive::<PieceSize>(sender);
            sizes.extend(&size);
            !size.is_empty()
        });
        sizes
    }

    /// The arrays of the pieces whose sizes have just come. Each is received when the iterator reaches it.
    fn receive_arrays(&self) -> impl Iterator<Item = Vec<u8>> {
        let FieldFiles { collection, group, .. } = self.files;
        let senders = self
            .senders
            .iter()
            .flat_map(|&sender| std::iter::repeat_n(sender, collection.arrays_per_piece()));
        senders.map(|sender| group.receive(sender))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_rank_may_stop_early_and_only_whole_files_appear() {
        stmg_testing::on_ranks(&[3], |world| {
            // Messages of this size wait for their receiver.
            let n = 50_000;
            let picture = Picture {
                points: vec![[0.0; 3]; n],
                u: vec![0.0; n],
                flux: vec![[0.0; 3]; n],
                ..Picture::default()
            };
            for stopping_rank in 0..world.size() {
                let folder = tempfile::tempdir().unwrap();
                let files =
                    FieldFiles::new(Collection::new(&folder.path().join("u.pvd"), false), world, None);
                let mut writer = FrameWriter::new(&files);
                let frames = if world.rank() == stopping_rank { 1 } else { 3 };
                (0..frames).for_each(|frame| writer.write(frame, &picture).unwrap());
                writer.close();
                let exists = [0, 1, 2].map(|frame| files.collection.piece_file(frame, 0).exists());
                assert_eq!(exists, [world.rank() == 0, false, false]);
            }
        });
    }
}
