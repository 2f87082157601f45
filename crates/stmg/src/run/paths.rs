//! The files that a run will write, checked before it starts.

use std::path::{Path, PathBuf};

use stmg_output::{CheckpointFolder, Collection, check_writable};
use stmg_parallel::Failure;

use crate::Config;
use crate::case::Case;

/// The file of `output.report`, unless that is stdout.
pub(super) fn report(config: &Config) -> Option<&Path> {
    config.options.output.report.as_ref().map(|path| path.0.as_path()).filter(|path| *path != Path::new("-"))
}

/// Refuses what cannot be written, or would replace something else that the run needs.
pub(super) fn check(config: &Config, case: &Case) -> Result<(), Failure> {
    let output = &config.options.output;
    let fields = output.fields.as_ref().map(|path| &path.0);
    if output.time_axis && (fields.is_none() || case.setup.dimension() == 3) {
        return Err(
            config.refuse("output.time_axis", "needs output.fields, and a run in 1D or 2D: leave it out")
        );
    } else if output.matrices.is_some() && !case.setup.is_kronecker() {
        return Err(config.refuse(
            "output.matrices",
            "there are no Mx and Kx where the domain or the coefficients change with time: leave it out",
        ));
    } else if fields
        .is_some_and(|path| !path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("pvd")))
    {
        return Err(config.refuse(
            "output.fields",
            "ParaView knows the file by its ending: give a name that ends in .pvd",
        ));
    }
    let files = [
        ("output.report", report(config).map(PathBuf::from)),
        ("output.history", output.history.as_ref().map(|path| path.0.clone())),
        ("output.html", output.html.as_ref().map(|path| path.0.clone())),
        ("output.fields", fields.cloned()),
        ("output.fields", fields.map(|path| Collection::new(path, false).piece_file(0, 0))),
        ("output.matrices", output.matrices.as_ref().map(|folder| folder.0.join("Mx.mtx"))),
        (
            "output.checkpoint",
            output.checkpoint.as_ref().map(|folder| CheckpointFolder(folder.0.clone()).manifest()),
        ),
    ];
    let mut taken = Vec::<(&str, PathBuf)>::new();
    for (key, path) in files.into_iter().filter_map(|(key, path)| Some((key, path?))) {
        config.guard(&path).map_err(|error| config.refuse(key, error))?;
        check_writable(&path).map_err(|error| config.refuse(key, error))?;
        let is_file = path.metadata().map_or(true, |found| found.is_file());
        if let Some((other, _)) =
            taken.iter().find(|(_, known)| is_file && (known.starts_with(&path) || path.starts_with(known)))
        {
            return Err(
                config.refuse(key, format!("{} is taken by {other}: choose another path", path.display()))
            );
        }
        taken.push((key, path));
    }
    Ok(())
}
