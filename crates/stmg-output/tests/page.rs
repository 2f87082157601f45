//! The HTML page of a run: its size, and its behaviour in a real browser.

use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};
use stmg_output::{Frame, SCENE_POINTS, SCENE_VALUES, Scene, run_page, write_file};

const MARKUP: &str = "</pre></script><b>a & b</b><!--";

/// Triangulates the unit square with `n` points a side, maps it into space by `place`, and sets
/// u = t (x + 2y + 3z).
fn sheet(n: u32, time: f32, place: impl Fn(f32, f32) -> [f32; 3]) -> Frame {
    let along = |k: u32| k as f32 / (n - 1) as f32;
    let points: Vec<_> = (0..n * n).map(|k| place(along(k % n), along(k / n))).collect();
    let corners = (0..n * (n - 1)).filter(|k| k % n != n - 1);
    let cells = corners.flat_map(|k| [k, k + 1, k + n, k + 1, k + n + 1, k + n]).collect();
    let values = points.iter().map(|[x, y, z]| time * (x + 2.0 * y + 3.0 * z)).collect();
    Frame { time: time.into(), points, cells, values }
}

/// Returns eleven frames up to t = 1 of a growing bar, a sheared plate or a tube.
fn scene(dimension: usize) -> Scene {
    let frame = |time: f32| match dimension {
        1 => {
            let points: Vec<_> = (0..=20).map(|k| [k as f32 / 20.0 * (1.0 + time), 0.0, 0.0]).collect();
            let values = points.iter().map(|point| time * point[0]).collect();
            Frame { time: time.into(), points, cells: (0..20).flat_map(|k| [k, k + 1]).collect(), values }
        }
        2 => sheet(9, time, |u, v| [u + 0.3 * time * v, v, 0.0]),
        _ => sheet(40, time, |u, v| [(5.0 * u).cos(), (5.0 * u).sin(), 2.0 * v]),
    };
    Scene { dimension, frames: (0..=10).map(|k| frame(k as f32 / 10.0)).collect() }
}

fn report(samples: usize, probes: usize) -> Value {
    let sample = |k: usize| {
        let values: Vec<_> = (0..probes).map(|p| (k % 7 != 3).then_some(((k + p) as f64).sin())).collect();
        json!({"time": k, "integral": k * k, "probes": values})
    };
    json!({
        "dofs": 12345, "solver": {"converged": true, "history": [1e-2, 1e-5, 1e-9]},
        "samples": (0..samples).map(sample).collect::<Vec<_>>(), "seconds": {"solve": 1.0, "total": 3.0},
        "warnings": [MARKUP], "config": {"solver": {"tolerance": 1e-8}, "output": {"probes": [[0.5], [1]], "html": MARKUP}},
    })
}

/// Opens the page in Chromium without a GPU or a network, and returns what `user.js` observes.
fn use_in_browser(page: &str, folder: &Path) -> Value {
    let file = folder.join("page.html");
    write_file(&file, format!("{page}<script>{}</script>", include_str!("user.js")).as_bytes()).unwrap();
    let mut browser = Command::new(std::env::var_os("CHROMIUM").unwrap_or("chromium".into()));
    browser.args(["--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking"]);
    browser.args(["--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND"]);
    browser.args(["--window-size=1100,900", "--virtual-time-budget=5000", "--dump-dom"]);
    // Chromium refuses to start as root with its sandbox.
    if Command::new("id").arg("-u").output().unwrap().stdout == b"0\n" {
        browser.arg("--no-sandbox");
    }
    browser.arg(format!("--user-data-dir={}", folder.join("profile").display())).arg(&file);
    let output = browser.output().expect("install Chromium, or name it in CHROMIUM");
    let dom = String::from_utf8_lossy(&output.stdout);
    let title = dom.split("<title>").nth(1).and_then(|rest| rest.split("</title>").next()).unwrap_or("");
    serde_json::from_str(title).unwrap_or_else(|_| panic!("{}", String::from_utf8_lossy(&output.stderr)))
}

#[test]
fn a_browser_shows_the_values_and_the_controls_work() {
    for dimension in 1..=3 {
        let folder = tempfile::tempdir().unwrap();
        let mut seen = use_in_browser(&run_page(&report(20, 2), &scene(dimension)), folder.path());
        let readout = seen.as_object_mut().unwrap().remove("readout").unwrap();
        let wanted = json!({
            "first": "t = 0", "last": "t = 1", "slides": true, "turns": dimension == 3, "plays": true, "warning": true,
        });
        assert_eq!(seen, wanted, "{dimension}D");
        let words = readout.as_str().unwrap().split([' ', ',']);
        match (dimension, &words.filter_map(|word| word.parse().ok()).collect::<Vec<f64>>()[..]) {
            (1, &[u, x, t]) => assert!((u - t * x).abs() < 0.01, "{readout}"),
            (2, &[u, x, y]) => assert!((u - x - 2.0 * y).abs() < 0.01, "{readout}"),
            (3, &[u]) => assert!((1.0..8.3).contains(&u), "{readout}"),
            _ => panic!("{dimension}D: {readout}"),
        }
    }
}

/// Checks the size of the page for these frames, and returns the times of the frames that it holds.
fn times_shown(report: &Value, frames: impl Iterator<Item = Frame>) -> Vec<f64> {
    let page = run_page(report, &Scene { dimension: 3, frames: frames.collect() });
    assert!(page.len() < 10_000_000, "{} bytes", page.len());
    let data = page.lines().find_map(|line| line.strip_prefix("const packed = ")).unwrap();
    let data: Value = serde_json::from_str(data.trim_end_matches(';')).unwrap();
    assert!(data["arrays"].as_array().unwrap().iter().all(|array| array.as_str().unwrap().len() > 10_000));
    data["frames"].as_array().unwrap().iter().map(|frame| frame["time"].as_f64().unwrap()).collect()
}

/// Gives a frame values that no other frame has, so that the page cannot share their array.
fn distinct(mut frame: Frame) -> Frame {
    frame.values[frame.time as usize] = -1.0;
    frame
}

#[test]
fn the_promised_scene_fits_whole_beside_a_huge_report() {
    let mut report = report(20_000, 30);
    report["config"]["problem"] = "'".repeat(3_000_000).into();
    report["warnings"] = vec!["'".repeat(5000); 1000].into();
    let side = SCENE_POINTS.isqrt() as u32;
    let count = SCENE_VALUES / SCENE_POINTS;
    let frames = (0..count).map(|k| distinct(sheet(side, k as f32, |u, v| [u, v, u * v])));
    assert_eq!(times_shown(&report, frames).len(), count);
}

#[test]
fn larger_scenes_are_thinned_and_keep_their_ends() {
    let moving = (0..200).map(|k| distinct(sheet(100, k as f32, |u, v| [u, v, k as f32 * u])));
    let times = times_shown(&report(1, 0), moving);
    assert!((50..200).contains(&times.len()), "{}", times.len());
    assert_eq!([times[0], times[times.len() - 1]], [0.0, 199.0]);
    let fine = (1..=2).map(|k| sheet(900, k as f32, |u, v| [u, v, u * v]));
    assert_eq!(times_shown(&report(1, 0), fine), [1.0, 2.0]);
}

#[test]
fn a_page_needs_neither_samples_nor_a_scene() {
    let page = run_page(&json!({"solver": {"converged": false}}), &Scene::default());
    assert!(page.contains("did not converge") && !page.contains("<script") && !page.contains("<svg"));
}
