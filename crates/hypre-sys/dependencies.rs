//! The libraries that must be linked after hypre. The build script and a test share this file.

/// The linker's flags for the libraries that a static hypre calls, from the text of its `HYPRE_config.h`.
pub fn of_static_hypre(config: &str) -> Vec<&'static str> {
    let defines = |name| config.lines().any(|line| line.split_whitespace().take(2).eq(["#define", name]));
    let libraries = [
        (defines("HYPRE_USING_DSUPERLU"), "-lsuperlu_dist"),
        (!defines("HYPRE_USING_HYPRE_LAPACK"), "-llapack"),
        (!defines("HYPRE_USING_HYPRE_BLAS"), "-lblas"),
        (defines("HYPRE_USING_OPENMP"), "-lgomp"),
        (true, "-lm"),
    ];
    libraries.into_iter().filter(|(is_called, _)| *is_called).map(|(_, flag)| flag).collect()
}

/// The instruction to cargo for a linker's flag `-LFOLDER`, `-lNAME` or `-l:FILE`, or `None` for any other word.
pub fn cargo_instruction(flag: &str) -> Option<String> {
    let after = |prefix| flag.strip_prefix(prefix).filter(|rest| !rest.is_empty());
    (after("-L").map(|folder| format!("rustc-link-search=native={folder}")))
        .or_else(|| after("-l:").map(|file| format!("rustc-link-lib=dylib:+verbatim={file}")))
        .or_else(|| after("-l").map(|name| format!("rustc-link-lib={name}")))
}
