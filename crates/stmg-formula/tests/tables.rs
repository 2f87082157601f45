//! Tables in formulas, and the files that they come in.

use stmg_formula::{Formula, Interval, Program, Scope, Table, Tables, Variable};

fn parse(text: &str, rows: &[[f64; 2]]) -> Formula {
    let tables = Tables::new(vec![("f".into(), Table::new(rows).unwrap())]);
    Formula::parse(text, &Scope { dimension: 1, tables, ..Scope::default() }).unwrap()
}

#[test]
fn a_table_is_linear_between_its_rows_and_constant_beyond() {
    let formula = parse("f(x) * f(2*t) + f(1.5)", &[[1.0, 2.0], [2.0, 4.0], [4.0, 0.0]]);
    let program = Program::compile(&[
        formula.derivative(Variable::X),
        formula.derivative(Variable::T),
        formula.clone(),
    ]);
    let mut evaluator = program.evaluator();
    evaluator.set_points([&[0.0, 1.5, 3.0, 9.0], &[0.0; 4], &[0.0; 4]]);
    evaluator.at_time(1.25);
    assert_eq!(evaluator.output(0), [0.0, 6.0, -6.0, 0.0]);
    assert_eq!(evaluator.output(1), [-8.0, -12.0, -8.0, 0.0]);
    assert_eq!(evaluator.output(2), [9.0, 12.0, 9.0, 3.0]);
    assert_eq!(formula.evaluate([1.5, 0.0, 0.0], 1.25), 12.0);
    assert!(formula.separate().rest.is_none() && formula.evaluate([f64::NAN; 3], 0.0).is_nan());
}

#[test]
fn the_bounds_of_a_table_are_its_true_extremes() {
    let mut random = fastrand::Rng::with_seed(3);
    for n_rows in 1..40 {
        let rows = Vec::from_iter((0..n_rows).map(|row| [f64::from(row), random.f64()]));
        let formula = parse("f(t)", &rows);
        for _ in 0..50 {
            let [a, b] = [(); 2].map(|()| f64::from(n_rows + 2) * random.f64() - 1.5);
            let span = Interval::between(a, b);
            let mut kinks = formula.table_times(span);
            kinks.iter_mut().for_each(|time| *time = time.round());
            let inside = rows.iter().map(|row| row[0]).filter(|&x| span.lower < x && x < span.upper);
            assert_eq!(kinks, Vec::from_iter(inside));
            let values =
                kinks.iter().chain([&a, &b]).map(|&time| Interval::point(formula.evaluate([0.0; 3], time)));
            assert_eq!(formula.enclose(&[span; 4]).range, values.fold(Interval::EMPTY, Interval::hull));
        }
    }
}

#[test]
fn files_as_spreadsheets_save_them_give_the_same_table() {
    for text in [
        "-1,0.5\n1.5,1250\n",
        "Heater 2\n\ntime [s],power [W]\n-1, 0.5,\n\n1.5, 1.25e3,\n,,\n",
        "sep=;\r\nZeit;Leistung\r\n-1;0,5\r\n1,5;1.250\r\n;\r\n",
        "2024\rt\tP\r\t−1\t0,5\r\t1,5\t1\u{a0}250\r",
        "\"t, in s\",\"P\"\n\"-1\",\"0,5\"\n\"1,5\",\"1250\"",
        "t,P\n-1,.5\n1.5,\"1,250.00\"",
        "# from the logger\nHeater 2\n -1   0,5\n 1,5  1,25D3\n# end\n",
        "-1|0.5\n+1.5|1'250",
    ] {
        let table = Table::parse(text).unwrap_or_else(|error| panic!("{text:?}: {error:?}"));
        assert_eq!([-2.0, 0.25, 1.5].map(|x| table.value(x)), [0.5, 625.25, 1250.0], "{text:?}");
    }
}

#[test]
fn a_file_that_could_mean_two_tables_is_refused() {
    for (text, line, words) in [
        ("t;P\n0;1,250\n1;2,500\n", Some(2), "may mean 1250 or 1.25"),
        ("0;1.250\n1;2.500\n", Some(1), "may mean 1.25 or 1250"),
        ("0;0,5\n1;2.5\n", Some(2), "decimal comma"),
        ("0,5,2,5\n1,5,3,5\n", Some(1), "decimal marks"),
        ("0;1;2\n1;2;3\n", Some(1), "keep two columns"),
        ("t;P\n0;\n1;2\n", Some(2), "a row with a fault"),
        ("t;P\nO;5\n1;2\n", Some(2), "a row with a fault"),
        ("0;1;start\n1;2\n", Some(1), "a row with a fault"),
        ("0;1;\n1;;2\n", Some(2), "other columns"),
        ("0;1\n1;\n2;3\n", Some(2), "has 1 cell"),
        ("0;1\n1;n/a\n2;3\n", Some(2), "is not a number"),
        ("0;1\n1;inf\n", Some(2), "is not a number"),
        ("0;1\n\n2;1\n1;3\n", Some(4), "goes back"),
        ("0;1\n0;2\n", Some(2), "twice"),
        ("2024-01-01 00:00;5\n2024-01-01 01:00;6\n", None, "dates as numbers"),
        ("", None, "no line"),
    ] {
        let error = Table::parse(text).expect_err(text);
        assert!(error.place == line && error.message.contains(words), "{text:?}: {error:?}");
    }
}
