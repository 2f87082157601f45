//! Configurations as people save them, and the limits of `docs/limits.md`.

use stmg::Config;

const CLEAN: &str = r#"{
"geometry": {"box": [[0], [1.5]]},
"space": {"degree": 4},
"time": {"end": 1},
"problem": {"boundary": [{"on": "Wärme 1d2", "flux": 1}]}
}"#;

fn load(bytes: &[u8]) -> Result<String, String> {
    let file = tempfile::Builder::new().prefix("my case").tempfile().unwrap();
    std::fs::write(&file, bytes).unwrap();
    Config::load(&file).map(|config| config.to_json()).map_err(|error| error.to_string())
}

#[test]
fn a_configuration_is_the_same_however_it_was_saved() {
    let loose = CLEAN
        .replace("1.5", "0.15D+01,")
        .replace(": 4}", ":\t4.0,} /* it's p */")
        .replace(",\n", ", // Länge\n");
    let windows = loose.replace('\n', "\r\n");
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let saved: [Vec<u8>; 6] = [
        loose.clone().into(),
        loose.replace('\n', "\r").into(),
        format!("\u{feff}{windows}").into(),
        utf16(&format!("\u{feff}{windows}"), u16::to_le_bytes),
        utf16(&loose, u16::to_be_bytes),
        windows.chars().map(|c| c as u8).collect(),
    ];
    let wanted = load(CLEAN.as_bytes()).unwrap();
    assert!(wanted.contains("Wärme 1d2"));
    saved.iter().for_each(|bytes| assert_eq!(load(bytes).unwrap(), wanted));
}

#[test]
fn what_is_ambiguous_or_too_large_is_refused_with_its_cause() {
    for (from, to, words) in [
        ("\"end\": 1", "\"end\": 1,5", "line 4"),
        ("\"space\"", "“space”", "curled the quotes"),
        ("\"box\": [[0], [1.5]]", r#""file": "parts\new.xml""#, "write / between folders"),
        ("1.5", "1e999", "line 2"),
        ("1.5", &format!("{}{}", "[".repeat(33), "]".repeat(33)), "32"),
        ("1.5", &" ".repeat(32 << 20), "limit of 32 MiB"),
    ] {
        let message = load(CLEAN.replace(from, to).as_bytes()).unwrap_err();
        assert!(message.contains(words), "{message}");
    }
    assert!(Config::load("/dev/zero").unwrap_err().to_string().contains("limit of 32 MiB"));
}
