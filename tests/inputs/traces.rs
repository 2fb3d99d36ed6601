//! Tables, lists of ids and logs.

use icnlab_core::base::units::{MILLISECOND, SECOND, seconds};
use icnlab_inputs::workload::Request;

use crate::{assert_refused, assert_says, drain, fixture, open_trace, replay};

fn contents(text: &str, keys: &str) -> Vec<u64> {
    replay(text, keys).unwrap().0.iter().map(|request| request.content).collect()
}

fn times(text: &str, keys: &str) -> Vec<u64> {
    replay(text, keys).unwrap().0.iter().map(|request| request.at).collect()
}

#[test]
fn a_full_table_gives_every_field() {
    let (_folder, workload) = open_trace(fixture("trace.csv"), "warmup = 1");
    let mut workload = workload.unwrap();
    assert_eq!(
        (workload.total_requests(), workload.duration()),
        (Some(3), Some(1_500 * MILLISECOND))
    );
    assert_eq!((workload.catalogue(), workload.mean_size()), (2, 522.0));
    assert!(workload.notes().is_empty());
    let first =
        Request { at: 0, consumer: 0, producer: 0, content: 0, size: 1_024, measured: false };
    let second = Request {
        at: 750 * MILLISECOND,
        consumer: 1,
        producer: 1,
        content: 1,
        size: 20,
        measured: true,
    };
    assert_eq!(
        drain(&mut workload),
        [first, second, Request { at: 1_500 * MILLISECOND, measured: true, ..first }]
    );
}

#[test]
fn a_mapped_table_equals_the_list_of_its_ids() {
    let list = replay("7\n007\n7\n9\n", "").unwrap().0;
    assert_eq!(list.iter().map(|request| request.content).collect::<Vec<_>>(), [0, 1, 0, 2]);
    let table = "v,time,size,block\n1,5,512,7\n1,5,512,007\n1,6,99,7\n1,6,512,9\n";
    let mapping = "columns = { content = 'Block', time = false, size = false }";
    assert_eq!(replay(table, mapping).unwrap().0, list);
    assert_eq!(replay("x 7\nx 007\ny 7\ny 9\n", "columns.content = 2").unwrap().0, list);
    assert_eq!(replay("block\n7\n007\n7\n9\n", "").unwrap().0, list);
}

#[test]
fn ids_that_look_like_something_else_are_rows() {
    assert_eq!(contents("/content\n/a\n/content\n", ""), [0, 1, 0]);
    assert_eq!(contents("a\nname\nkey\nname\n", ""), [0, 1, 2, 1]);
    assert_eq!(contents("/a?x=1,2\n/b\n/c\n/a?x=1,2\n", ""), [0, 1, 2, 0]);
    assert_eq!(contents("a b\nc d\na b\n", "format = 'ids'"), [0, 1, 0]);
    assert_eq!(contents("content,note\n\"a,\"\"b\",\"two\nlines\"\nc,\n", ""), [0, 1]);
}

#[test]
fn logs_give_times_clients_and_whole_sizes() {
    for (name, size) in [("squid.log", 5_000), ("common.log", 5_000), ("youtube.dat", 1_024)] {
        let (requests, note) = replay(fixture(name), "").unwrap();
        let seen: Vec<_> = requests.iter().map(|request| (request.at, request.content)).collect();
        assert_eq!(seen, [(0, 0), (SECOND, 1), (3 * SECOND, 0)], "{name}");
        assert_eq!(requests[2], Request { at: 3 * SECOND, size, ..requests[0] }, "{name}");
        assert_eq!(
            note.contains("skipped 1 row other than a successful GET"),
            name != "youtube.dat"
        );
    }
    assert_eq!(contents(&fixture("squid.log"), "all_requests = true"), [0, 1, 2, 0]);
}

#[test]
fn a_damaged_log_line_is_refused_or_counted() {
    let log = fixture("common.log") + "192.0.2.1 - - [01/Jan";
    assert_refused(replay(&log, ""), "trace:5: expected the Common Log Format");
    assert_says(
        &replay(&log, "skip_bad_rows = true").unwrap().1,
        "skipped 1 bad row, the first on line 5",
    );
}

#[test]
fn times_keep_their_nanoseconds_in_any_form() {
    for (header, first, second, keys) in [
        ("time", "1700000000.000000001", "1700000001.500000001", ""),
        ("time", "-1", "5e-1", ""),
        ("time", "0", "3", "speed = 2"),
        ("time", "1700000000000", "1700000001500", "time_unit = 'ms'"),
        ("Time (ms)", "0", "1500", ""),
        ("time", "10 ms", "1.51s", ""),
        ("time", "2024-02-29T23:59:59Z", "2024-03-01T01:00:00.5+01:00", ""),
        ("time", "2024/02/29 23:59:59", "2024-03-01 00:00:00.500", ""),
    ] {
        let text = format!("{header},content\n{first},a\n{second},b\n");
        assert_eq!(times(&text, keys), [0, 1_500 * MILLISECOND], "{text}");
    }
}

#[test]
fn rows_a_little_out_of_order_are_sorted() {
    let text = "time,content\n2,a\n1,b\n2,c\n0,d\n";
    assert_eq!(contents(text, ""), [3, 1, 0, 2]);
    assert_eq!(times(text, ""), [0, SECOND, 2 * SECOND, 2 * SECOND]);
    assert_says(&replay(text, "").unwrap().1, "moved 2 rows into order of time");
}

#[test]
fn clients_keep_their_consumers() {
    let rows: String = (0..600).map(|row| format!("client{},c{row}\n", row % 300)).collect();
    let requests = replay(format!("client,content\n{rows}"), "").unwrap().0;
    let consumers: Vec<u32> = requests.iter().map(|request| request.consumer).collect();
    assert_eq!(consumers[..300], consumers[300..]);
    for consumer in 0..3 {
        assert!((150..250).contains(&consumers.iter().filter(|&&c| c == consumer).count()));
    }
}

#[test]
fn demand_and_catalogue_cover_the_rows_that_run() {
    let (_folder, workload) =
        open_trace("time,content\n0,a\n1,a\n2,b\n3,c\n4,c\n5,d\n", "warmup = 2\nrequests = 3");
    let workload = workload.unwrap();
    let shares: Vec<_> = workload.demand(9).unwrap().iter().map(|d| (d.content, d.share)).collect();
    assert_eq!((shares, workload.catalogue()), (vec![(2, 2.0 / 3.0), (1, 1.0 / 3.0)], 3));
}

#[test]
fn an_endless_trace_starts_over_one_gap_later() {
    let (_folder, workload) = open_trace("time,content\n10,a\n12,b\n", "");
    let mut workload = workload.unwrap();
    workload.run_forever();
    let requests = std::iter::from_fn(|| workload.next_request().unwrap());
    let seen: Vec<_> =
        requests.take(5).map(|request| (seconds(request.at), request.content)).collect();
    assert_eq!(seen, [(0.0, 0), (2.0, 1), (4.0, 0), (6.0, 1), (8.0, 0)]);
}

#[test]
fn a_trace_that_changes_under_the_run_stops_it() {
    let (folder, workload) = open_trace("a\nb\n", "");
    std::fs::write(folder.path().join("trace"), "new\n").unwrap();
    assert_refused(workload.unwrap().next_request(), "the file changed during the run");
}

#[test]
fn what_is_wrong_or_ambiguous_is_refused_before_the_run() {
    for (text, keys, expected) in [
        ("", "", "the trace has no requests"),
        ("a\nb\n", "warmup = 2", "workload.warmup: leaves nothing to measure"),
        ("1,2\n3,4\n", "", "trace:1: the rows have several columns"),
        ("time,id,video\n1,2,3\n", "", "trace:1: no column is called `content`"),
        ("time\n1\n2\n", "", "trace:1: no column is called `content`"),
        ("url,key\na,b\n", "", "both `url` and `key` could be the content"),
        ("time,block\n1,2\n", "columns.content = 'blok'", "did you mean `block`?"),
        ("time,content\n1,a\n2,\n", "", "trace:3: the row has no content"),
        ("time,content\n1,a\n2,5,b\n", "", "trace:3: the row has 3 cells"),
        ("time,content\n1,\"a\n2,b\n", "", "trace:2: a quote is never closed"),
        ("time,content\n1,a\n#DIV/0!,b\n", "", "trace:3: the time `#DIV/0!`"),
        ("time,content\nNaN,a\n", "", "trace:2: the time `NaN`"),
        ("time,content\n01/02/2024,a\n01/03/2024,a\n", "", "trace:2: the time `01/02/2024`"),
        ("time,content\n1700000000000,a\n", "", "too large for seconds"),
        (
            "time,content\n1,a\n2024-01-01,b\n",
            "",
            "trace:3: the time `2024-01-01` has another form",
        ),
        ("time,content\n0,a\n9000000000,b\n", "", "workload.speed: must be"),
        ("time\tcontent\n1,250\ta\n", "", "trace:2: `1,250` may hold a thousands separator"),
        ("time;content\n0,5;a\n1.250;b\n", "", "trace:3: `1.250` has another decimal mark"),
        ("content;size\na;1.000\n", "", "trace:2: the size `1.000` may hold a thousands"),
        ("content,size\na,-1\n", "", "trace:2: the size `-1`"),
        ("content\n1.23457E+14\n", "", "trace:2: the id `1.23457E+14` looks rounded"),
        ("consumer,content\nu2,a\nu4,b\n", "", "trace:3: unknown consumer `u4`; did you mean"),
        ("consumer,content\nu4,a\nu2,b\n", "", "the first has unknown consumer `u4`"),
        ("content,producer\na,s1\na,s2\n", "", "trace:3: an earlier row puts `a` on `s1`"),
    ] {
        assert_refused(open_trace(text, keys).1, expected);
    }
}
