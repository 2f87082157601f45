//! Finds hypre, links it, and generates the bindings from its headers.

mod dependencies;

use std::path::{Path, PathBuf};
use std::{env, fs, process};

const HOW_TO_INSTALL: &str = "\
On Debian or Ubuntu: apt-get install libhypre-dev libopenmpi-dev libclang-dev clang pkg-config
Elsewhere: install MPI, libclang, and a hypre built with that MPI. Then set HYPRE_DIR to the folder
that holds hypre's include and lib, and MPICC to the MPI compiler wrapper.
Without root, use hpc/build: see docs/cluster.md.";

/// Header folders under a prefix, each with the library that belongs to it.
const LAYOUTS: [(&str, &str); 4] = [
    ("include", "HYPRE"),
    ("include/hypre", "HYPRE"),
    ("include/hypre64", "HYPRE64"),
    ("include/hypre64m", "HYPRE64m"),
];

/// The directories and the library of an installed hypre.
struct Installation {
    headers: PathBuf,
    libraries: PathBuf,
    /// The library's name, without prefix and extension.
    name: &'static str,
    is_shared: bool,
}

fn main() {
    if let Err(cause) = build() {
        eprintln!("error: {cause}\n{HOW_TO_INSTALL}");
        process::exit(1);
    }
}

fn build() -> Result<(), String> {
    for variable in ["HYPRE_DIR", "HYPRE_LIBS", "MPICC", "MPI_PKG_CONFIG", "CRAY_MPICH_DIR"] {
        println!("cargo::rerun-if-env-changed={variable}");
    }
    let hypre = find()?;
    println!("cargo::rerun-if-changed=wrapper.h");
    println!("cargo::rerun-if-changed={}", hypre.headers.join("HYPRE_config.h").display());
    println!("cargo::rustc-link-search=native={}", hypre.libraries.display());
    println!("cargo::rustc-link-lib={}={}", if hypre.is_shared { "dylib" } else { "static" }, hypre.name);
    link_dependencies(&hypre)?;
    generate_bindings(&hypre)
}

/// Links the libraries of `HYPRE_LIBS`. Without that variable, a static hypre gets those that its configuration names.
fn link_dependencies(hypre: &Installation) -> Result<(), String> {
    let given = env::var("HYPRE_LIBS").unwrap_or_default();
    let mut flags: Vec<&str> = given.split_whitespace().collect();
    if flags.is_empty() && !hypre.is_shared {
        let path = hypre.headers.join("HYPRE_config.h");
        let config =
            fs::read_to_string(&path).map_err(|cause| format!("cannot read {}: {cause}", path.display()))?;
        flags = dependencies::of_static_hypre(&config);
        println!(
            "cargo::warning=hypre is static, and is linked with {}; HYPRE_LIBS names other libraries",
            flags.join(" ")
        );
    }
    for flag in flags {
        let instruction = dependencies::cargo_instruction(flag)
            .ok_or_else(|| format!("HYPRE_LIBS holds {flag:?}: write only -LFOLDER, -lNAME and -l:FILE"))?;
        println!("cargo::{instruction}");
    }
    Ok(())
}

fn find() -> Result<Installation, String> {
    match env::var_os("HYPRE_DIR").filter(|prefix| !prefix.is_empty()) {
        Some(prefix) => find_under(Path::new(&prefix)).ok_or_else(|| {
            format!("HYPRE_DIR is {prefix:?}, but include/HYPRE_config.h or lib/libHYPRE is not there")
        }),
        None => ["/usr", "/usr/local", "/opt/homebrew"]
            .iter()
            .find_map(|prefix| find_under(Path::new(prefix)))
            .ok_or_else(|| "hypre was not found".to_owned()),
    }
}

fn find_under(prefix: &Path) -> Option<Installation> {
    let multiarch = format!("lib/{}-linux-gnu", env::var("CARGO_CFG_TARGET_ARCH").ok()?);
    let folders = [&multiarch, "lib64", "lib"].map(|folder| prefix.join(folder));
    LAYOUTS.iter().find_map(|&(headers, name)| {
        let headers = Some(prefix.join(headers)).filter(|path| path.join("HYPRE_config.h").is_file())?;
        ["so", "dylib", "a"].iter().find_map(|&extension| {
            let libraries =
                folders.iter().find(|path| path.join(format!("lib{name}.{extension}")).is_file())?;
            Some(Installation {
                headers: headers.clone(),
                libraries: libraries.clone(),
                name,
                is_shared: extension != "a",
            })
        })
    })
}

fn generate_bindings(hypre: &Installation) -> Result<(), String> {
    // The probe that the `mpi` crate uses, so that both see the same MPI.
    let mpi = build_probe_mpi::probe().map_err(|_| "MPI was not found".to_owned())?;
    let headers = [&hypre.headers].into_iter().chain(&mpi.include_paths);
    let mut bindings = bindgen::builder()
        .header("wrapper.h")
        .clang_args(headers.map(|folder| format!("-I{}", folder.display())))
        .allowlist_function("HYPRE_(Init|Initialize|Finalize|ClearAllErrors)")
        .allowlist_function("HYPRE_(IJMatrix|IJVector|ParCSRMatrix|ParVector|BoomerAMG).*")
        .allowlist_var("HYPRE_(PARCSR|RELEASE_VERSION|RELEASE_NUMBER|ERROR_.*|SYS_.*)")
        .allowlist_type("hypre_ParAMGData")
        .blocklist_type("MPI_Comm|ompi_communicator_t")
        .generate_comments(false)
        .layout_tests(false)
        .generate()
        .map_err(|cause| format!("the headers in {} cannot be used: {cause}", hypre.headers.display()))?
        .to_string();
    if bindings.contains("HYPRE_SYS_HAS_INITIALIZE") {
        bindings.push_str("\npub use self::HYPRE_Initialize as HYPRE_Init;\n");
    }
    let path = PathBuf::from(env::var_os("OUT_DIR").ok_or("OUT_DIR is not set")?).join("bindings.rs");
    fs::write(&path, bindings).map_err(|cause| format!("cannot write {}: {cause}", path.display()))
}
