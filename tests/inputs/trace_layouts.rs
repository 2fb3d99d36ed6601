//! Traces from other tools, in any order and with any dates: each is recognised, or refused.

use icnlab_core::base::random::mix;
use icnlab_core::base::units::{SECOND, seconds};
use icnlab_inputs::workload::{Profile, Request, TraceFormat, WorkloadSettings};

use crate::{assert_refused, assert_says, drain, fixture, open, open_trace, replay};

fn requests(bytes: impl AsRef<[u8]>, keys: &str) -> Vec<Request> {
    let text = String::from_utf8_lossy(bytes.as_ref()).into_owned();
    replay(bytes, keys).unwrap_or_else(|error| panic!("{text}\n{error}")).0
}

/// Each request's time in seconds, whether its content is the first request's, and its size.
fn seen(bytes: impl AsRef<[u8]>, keys: &str) -> Vec<(f64, bool, u32)> {
    let requests = requests(bytes, keys);
    let describe = |r: &Request| (seconds(r.at), r.content == requests[0].content, r.size);
    requests.iter().map(describe).collect()
}

fn contents(text: &str) -> Vec<u64> {
    requests(text, "").iter().map(|request| request.content).collect()
}

/// Records of time, id, size and the place of the next request.
pub fn oracle_general() -> Vec<u8> {
    let record = |(time, id, size, next): (u32, u64, u32, i64)| {
        [&time.to_le_bytes()[..], &id.to_le_bytes(), &size.to_le_bytes(), &next.to_le_bytes()]
            .concat()
    };
    let rows =
        [(10, u64::MAX, 900, 4), (11, 30, 50, -1), (12, 31, 0, i64::MAX), (13, u64::MAX, 900, -1)];
    rows.map(record).concat()
}

#[test]
fn movielens_in_its_three_layouts() {
    let dat = fixture("ratings.dat");
    let csv = format!("userId,movieId,rating,timestamp\n{}", dat.replace("::", ","));
    for text in [&dat, &dat.replace("::", "\t"), &csv] {
        assert_eq!(seen(text, ""), [(0.0, true, 1_024), (1.0, false, 1_024), (3.0, true, 1_024)]);
        assert_eq!(requests(text, ""), requests(&dat, ""));
    }
    // Ignoring the times would replay it user by user, so no note suggests that.
    assert!(!replay(&csv, "rate = 1").unwrap().1.contains("time = false"));
    assert_eq!(requests(&csv, "format = 'movielens'"), requests(&dat, ""));
}

#[test]
fn times_ids_and_sizes_in_every_layout() {
    let lrb = fixture("web.tr").replace('\n', " 3\n");
    let brackets = "# time (ms), op [get:0, put:1], object id, object size (byte)\n\
                    0,0,x,900\n1000,0,y,50\n3000,0,x,900\n";
    let units = "time;content;size\nmin;;kB\n0;x;0,9\n0,01666666666667;y;0,05\n0,05;x;0,9\n";
    let spaced =
        "time_us;content;size\n1 000 000;x;9,000E+02\n2\u{a0}000\u{a0}000;y;50\n4E6;x;900\n";
    let texts = [&fixture("web.tr"), &lrb, &fixture("events.jsonl"), brackets, units, spaced];
    for bytes in texts.map(|text| text.as_bytes().to_vec()).into_iter().chain([oracle_general()]) {
        assert_eq!(seen(&bytes, ""), [(0.0, true, 900), (1.0, false, 50), (3.0, true, 900)]);
    }
    assert_says(&replay(oracle_general(), "").unwrap().1, "skipped 1 request of size 0");
    assert_eq!(seen("content,size\nx,1 250 000\n", "")[0].2, 1_250_000);
}

#[test]
fn json_keeps_long_ids_apart_and_names_inner_keys() {
    let text = "{\"id\": 123456789012345678901}\n{\"id\": 123456789012345678902}\n";
    assert_eq!(contents(text), [0, 1]);
    let nested = "{\"r\": {\"to\": \"a\"}, \"n\": 1}\n{\"r\": {\"to\": \"a\"}, \"n\": 2}\n";
    assert_refused(replay(nested, ""), "to one of: n, r.to");
    assert!(seen(nested, "columns.content = 'r.to'")[1].1);
}

#[test]
fn ids_with_marks_in_them_are_still_ids() {
    for (one, other) in [
        ("user:7", "user:8"),
        ("2001:db8::1", "2001:db8::2"),
        ("00:11:22:33:44:55", "00:11:22:33:44:66"),
        ("{A1-B2}", "{A1-B3}"),
        ("/v?a=1&b=2", "/v?a=1&b=3"),
        ("2.1", "1.1"),
    ] {
        assert_eq!(contents(&format!("{one}\n{other}\n{one}\n")), [0, 1, 0], "{one}");
    }
}

#[test]
fn a_table_is_never_taken_for_ids_nor_hinted_to_be() {
    for (text, expected) in [
        ("1::x::5\n2::x::6\n", "the rows have several columns"),
        ("1^x^5\n2^x^6\n", "the rows have several columns"),
        ("1 7 5\n1 8 3\n2 7 4\n2 8 1\n", "the rows have several columns"),
        ("[\n {\"content\": \"x\"},\n {\"content\": \"x\"}\n]\n", "not one object on each line"),
        ("[1, \"x\"]\n[2, \"x\"]\n", "looks like JSON"),
        ("0.5\n1.25\n2.75\n", "look like times"),
        ("5\n1\n2\n1\n3\n1\n", "is the number of lines below it"),
    ] {
        let error = replay(text, "").unwrap_err().to_string();
        assert_says(&error, expected);
        assert!(!error.contains("workload.format"), "{error}");
    }
    assert!(seen("1^x^5\n2^x^6\n", "columns.content = 2")[1].1);
    let shuffled = "13 12 900\n10 12 900\n11 30 50\n";
    assert_refused(replay(shuffled, ""), "\"webcachesim\"");
    assert_eq!(seen(shuffled, "format = 'webcachesim'"), seen(fixture("web.tr"), ""));
    assert_refused(replay(&oracle_general()[..60], ""), "ends inside record 3");
}

#[test]
fn dates_as_spreadsheets_and_servers_write_them() {
    for (first, second) in [
        ("12/04/2024 23:00", "13/04/2024 12:00"),
        ("4/12/24 11:00 PM", "4/13/24 12:00 PM"),
        ("12.04.2024 00:00:00", "12.04.2024 13:00:00"),
        ("12-Apr-24 12:00 a.m.", "12-Apr-24 1:00 p.m."),
        ("\"April 30th, 2024 23:00\"", "\"May 1st, 2024 12:00\""),
        ("\"Fri, 12 Apr 2024 23:00:00 GMT\"", "\"Sat, 13 Apr 2024 14:00:00 +0200\""),
        ("12/Apr/2024:23:00:00 -0100", "13/Apr/2024:13:00:00 +0000"),
        ("Fri Apr 12 23:00:00.5 2024", "Sat Apr 13 12:00:00.500 2024"),
        ("2024/4/12 23:00", "2024.04.13 12:00"),
    ] {
        let text = format!("time,content\n{first},a\n{second},b\n");
        assert_eq!(requests(&text, "")[1].at, 13 * 3_600 * SECOND, "{text}");
    }
    let apart = "date,time,content\n12/04/2024,23:00,a\n13/04/2024,12:00,b\n";
    assert_eq!(requests(apart, "")[1].at, 13 * 3_600 * SECOND);
}

#[test]
fn any_row_may_settle_the_order_of_day_and_month() {
    let open_rows = format!("time,content\n01/02/2024,a\n{}", "02/02/2024,a\n".repeat(3_000));
    let days = |text: &str, keys| requests(text, keys)[1].at / (86_400 * SECOND);
    assert_eq!(days(&format!("{open_rows}13/02/2024,a\n"), ""), 1);
    assert_eq!(days(&format!("{open_rows}02/13/2024,a\n"), ""), 31);
    assert_refused(replay(&open_rows, ""), "trace:2: the time `01/02/2024` may have the day or");
    assert_eq!(days(&open_rows, "date_order = 'month-first'"), 31);
    let both = "time,content\n13/02/2024,a\n02/13/2024,a\n";
    assert_refused(replay(both, ""), "trace:3: the time `02/13/2024` is no date if the day");
    assert_refused(replay("time,content\n24/03/01,a\n24/03/02,a\n", ""), "the year may come first");
}

#[test]
fn a_trace_in_any_order_replays_as_the_sorted_one() {
    let mut rows: Vec<u64> = (0..40_000).collect();
    let text = |rows: &[u64]| {
        let line = |row: &u64| format!("{row},c{},u{},{}\n", row % 97, 2 + row % 2, 1 + row % 97);
        format!("time,content,consumer,size\n{}", rows.iter().map(line).collect::<String>())
    };
    // Contents are numbered as the file first names them.
    let unnumbered = |text: &str, keys| -> Vec<Request> {
        requests(text, keys).into_iter().map(|request| Request { content: 0, ..request }).collect()
    };
    let sorted = unnumbered(&text(&rows), "");
    // The earliest rows come last, far beyond the few that the run asks for.
    rows.rotate_left(5);
    assert_eq!(unnumbered(&text(&rows), "requests = 9"), sorted[..9]);
    rows.sort_by_key(|&row| mix(row));
    let (_folder, workload) = open_trace(text(&rows), "");
    let mut workload = workload.unwrap();
    assert_says(&workload.notes().concat(), "sorted its rows by time");
    assert_eq!(workload.catalogue(), 97);
    let first_lap = drain(&mut workload);
    assert!(first_lap.iter().map(|request| Request { content: 0, ..*request }).eq(sorted));
    workload.run_forever();
    let again = workload.next_request().unwrap();
    assert_eq!(again, Some(Request { at: 40_000 * SECOND, ..first_lap[0] }));
}

#[test]
fn squid_logs_the_end_of_a_request_and_cuts_its_query() {
    let row =
        |end, took, url| format!("{end} {took} 192.0.2.1 TCP_MISS/200 10 GET {url} - NONE/- -\n");
    let log = row(105, 1_000, "http://h/quick") + &row(109, 7_500, "http://h/slow");
    assert_eq!((contents(&log), seen(&log, "")[1].0), (vec![1, 0], 2.5));
    let log = [(1, "http://h/s?"), (2, "http://h/s?"), (3, "http://h/s?q"), (4, "http://h/s?q")];
    let log = log.map(|(end, url)| row(end, 0, url)).concat();
    assert_eq!(contents(&log), [0, 1, 2, 2]);
    assert_says(&replay(&log, "").unwrap().1, "took 2 URLs that Squid cut");
}

#[test]
fn a_web_log_may_name_the_site_or_lack_a_status() {
    let row = |who, status| {
        format!("{who} [02/Jan/2024:00:00:00 +0000] \"GET /i HTTP/1.1\" {status} 9\n")
    };
    let sites = [
        "a.example:80 192.0.2.1 - -",
        "b.example:80 192.0.2.1 - -",
        "a.example:443 192.0.2.1 - me",
    ];
    let log = sites.map(|who| row(who, "200")).concat();
    assert_eq!(contents(&log), [0, 1, 0]);
    let plain = requests(row("192.0.2.1 - Jo Doe", "200"), "")[0].consumer;
    assert!(requests(&log, "").iter().all(|request| request.consumer == plain));
    let log = ["200", "0", "-", "200"].map(|status| row("192.0.2.1 - -", status)).concat();
    assert_eq!(contents(&log), [0, 0]);
    assert_says(&replay(&log, "").unwrap().1, "skipped 2 rows other than a successful GET");
}

#[test]
fn umass_ids_end_at_an_ampersand() {
    let rows = ["GETVIDEO x1", "GETVIDEO x1&signature=2", "LLNWD x1", "LLNWD x2"];
    assert_eq!(contents(&rows.map(|row| format!("5.5 s c {row} s\n")).concat()), [0, 0, 0, 1]);
}

fn profile(settings: &WorkloadSettings) -> Profile {
    Profile::of(drain(&mut open(settings).unwrap()).into_iter().map(Ok)).unwrap()
}

#[test]
fn a_profile_counts_what_the_trace_holds() {
    let text = "time,content,size\n5,a,10\n6,b,70\n7,a,10\n8,c,20\n9,a,10\n";
    let (_folder, workload) = open_trace(text, "warmup = 1");
    let mut workload = workload.unwrap();
    assert_eq!(workload.format(), Some(TraceFormat::Table));
    let expected = Profile {
        requests: 5,
        contents: 3,
        one_timers: 2,
        span: 4 * SECOND,
        smallest: 10,
        mean_size: 24.0,
        largest: 70,
        footprint: 100,
        zipf: None,
        unlimited_hit_ratio: Some(0.5),
        unlimited_byte_hit_ratio: Some(20.0 / 110.0),
    };
    assert_eq!(Profile::of(drain(&mut workload).into_iter().map(Ok)), Ok(expected));
}

#[test]
fn the_fit_finds_the_exponent_though_most_contents_are_never_asked_for() {
    for alpha in [0.7, 1.0, 1.4] {
        let settings = WorkloadSettings { alpha, requests: Some(100_000), ..Default::default() };
        let (fitted, _) = profile(&settings).zipf.unwrap();
        assert!((fitted - alpha).abs() < 0.03, "{alpha}: {fitted}");
    }
}
