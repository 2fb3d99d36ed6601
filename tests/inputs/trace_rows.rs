//! Rows that are not one read of a fixed size: filters, counts, changing sizes and web logs.

use icnlab_core::base::units::{SECOND, seconds};
use icnlab_inputs::workload::{Request, WorkloadSettings};

use crate::saved_forms::gzip;
use crate::trace_layouts::oracle_general;
use crate::{assert_refused, assert_says, drain, fixture, open, open_trace, replay};

fn requests(bytes: impl AsRef<[u8]>, keys: &str) -> Vec<Request> {
    let text = String::from_utf8_lossy(bytes.as_ref()).into_owned();
    replay(bytes, keys).unwrap_or_else(|error| panic!("{text}\n{error}")).0
}

/// Each request's time in seconds, content and size.
fn seen(bytes: impl AsRef<[u8]>, keys: &str) -> Vec<(f64, u64, u32)> {
    requests(bytes, keys).iter().map(|r| (seconds(r.at), r.content, r.size)).collect()
}

fn contents(bytes: impl AsRef<[u8]>, keys: &str) -> Vec<u64> {
    requests(bytes, keys).iter().map(|request| request.content).collect()
}

fn note(text: &str, keys: &str) -> String {
    replay(text, keys).unwrap().1
}

const STORE: &str = "op_time,key,op,op_count,size\n7,k,GET,3,10\n8,m,SET,4,30\n9,m,DELETE,1,\n\
                     10,n,GET_LEASE,2,20\n11,k,GET,0,10\n13,k,GET,1,10\n";
const READS: &str = "only.op = ['GET', 'GET_LEASE']\ncolumns.count = 'op_count'\n";

#[test]
fn a_new_size_is_a_new_content_unless_the_largest_is_taken() {
    let text = "time,content,size\n0,v,10\n1,v,80\n2,v,80\n3,v,10\n";
    assert_eq!(seen(text, ""), [(0.0, 0, 10), (1.0, 1, 80), (2.0, 1, 80), (3.0, 0, 10)]);
    assert_says(&note(text, ""), "size changed in 2 rows, and took each size as a content");
    let largest = "size_changes = 'largest'";
    assert_eq!(seen(text, largest), [0.0, 1.0, 2.0, 3.0].map(|at| (at, 0, 80)));
    assert_says(&note(text, largest), "gave each content its largest size");
    let (_folder, workload) = open_trace(text, "");
    let workload = workload.unwrap();
    assert_eq!((workload.catalogue(), workload.mean_size()), (2, 45.0));
    assert_eq!(workload.legend(&WorkloadSettings::default()).name(1).to_string(), "v (80 B)");
}

#[test]
fn a_note_counts_the_operations_and_its_settings_keep_the_reads() {
    let said = note(&STORE.replace(",\n", ",1\n"), "");
    assert_says(&said, "3 GET, 1 SET, 1 DELETE, 1 GET_LEASE");
    assert_says(&said, r#"workload.only.op = ["GET", "GET_LEASE"] keeps the reads"#);
    assert_says(&said, r#"workload.columns.count = "op_count""#);
    let [k, n] = [(0.0, 0, 10), (3.0, 1, 20)];
    assert_eq!(seen(STORE, READS), [k, k, k, n, n, (6.0, 0, 10)]);
    assert_says(&note(STORE, READS), "skipped 2 rows by workload.only.op: 1 SET, 1 DELETE");
    assert_eq!(note("content,op\na,get\nb,get\n", ""), "trace: ignored column \"op\"");
}

#[test]
fn a_count_may_straddle_the_warm_up_the_end_and_a_lap() {
    let (_folder, workload) = open_trace(STORE, &format!("{READS}warmup = 2\nrequests = 2"));
    let mut workload = workload.unwrap();
    let shares: Vec<_> = workload.demand(9).unwrap().iter().map(|d| d.share).collect();
    assert_eq!((shares, workload.total_requests()), (vec![0.5, 0.5], Some(4)));
    workload.run_forever();
    let laps = std::iter::from_fn(|| workload.next_request().unwrap()).take(8);
    assert_eq!(Vec::from_iter(laps.map(|request| request.content)), [0, 0, 0, 1, 0, 0, 0, 1]);
}

#[test]
fn counts_survive_sorting_and_huge_ones_take_no_time() {
    let rows: String = (0..20_000).rev().map(|at| format!("{at},c{at},{}\n", at % 3)).collect();
    let replayed = seen(format!("time,content,n\n{rows}"), "columns.count = 'n'");
    let times = (0..20_000).flat_map(|at| vec![at as f64 - 1.0; at % 3]);
    assert!(replayed.iter().map(|request| request.0).eq(times));
    let huge =
        |rows| open_trace("4000000000 a\n".repeat(rows), "columns = { count = 1, content = 2 }");
    assert_eq!(huge(2).1.unwrap().total_requests(), Some(8_000_000_000));
    assert_refused(huge(600).1, "over the limit");
}

#[test]
fn a_filter_takes_names_numbers_inner_keys_and_the_fields_of_a_log() {
    let store = "20 S3.PUT.KEY p 70\n500 S3.GET.KEY p 70 0 69\n600 S3.DELETE.KEY p\n3000 S3.GET.KEY q 9 0 8\n";
    let columns = "columns = { time = 1, content = 3, size = 4 }\ntime_unit = 'ms'\n";
    assert_refused(replay(store, columns), r#"workload.only.2 = ["S3.GET.KEY"]"#);
    let kept = seen(store, &format!("{columns}only.2 = ['S3.GET.KEY']"));
    assert_eq!(kept, [(0.0, 0, 70), (2.5, 1, 9)]);
    let json =
        |url, pop, hot| format!("{{\"url\":\"{url}\",\"at\":{{\"pop\":{pop}}},\"hot\":{hot}}}\n");
    let json =
        json("a", 1, true) + &json("b", 2, true) + &json("c", 1, false) + &json("a", 1, true);
    assert_eq!(contents(json, "only = { at.pop = 1, hot = [true] }"), [0, 0]);
    let row = |method, status| {
        format!("192.0.2.1 - - [02/Jan/2024:00:00:00 +0000] \"{method} /i HTTP/1.1\" {status} 9\n")
    };
    let log = [row("GET", 200), row("GET", 404), row("GET", 404), row("HEAD", 404)].concat();
    assert_eq!(contents(&log, "only.status = [404]").len(), 2);
    assert_eq!(contents(&log, "only.status = [404]\nall_requests = true").len(), 3);
}

#[test]
fn a_filter_or_count_that_cannot_work_says_why() {
    for (keys, expected) in [
        ("only.opp = 'GET'", "did you mean `op`?"),
        ("only.op = 'get'", "found no row with \"get\" for workload.only.op"),
        ("only.op = []", "workload.only.op: must be one or more"),
        ("columns.count = 'key'", "trace:2: the count `k`"),
    ] {
        assert_refused(replay(STORE, keys), expected);
    }
    for count in ["-1", "2.5", "1.000", "5e9"] {
        assert_refused(
            replay(format!("content;n\na;{count}\n"), "columns.count = 'n'"),
            "the count",
        );
    }
    assert_refused(replay(oracle_general(), "only.1 = 10"), "has no columns");
    assert_refused(replay(fixture("web.tr"), "only.op = 'GET'"), "give its number");
}

#[test]
fn any_table_with_a_method_and_a_status_is_a_web_log() {
    let rows = [
        (0, "GET", "x.test", "/", 200, "70"),
        (1, "POST", "x.test", "/", 200, "5"),
        (2, "GET", "y.test", "/", 206, "30"),
        (3, "GET", "y.test", "/gone", 404, "8"),
        (4, "GET", "X.test:443", "/", 304, "-"),
    ];
    for (header, row) in [
        (
            "",
            r#"{"ts":T,"user_id":"","request":{"client_ip":"c","method":"M","host":"H","uri":"U"},"size":"B","status":S}"#,
        ),
        (
            "",
            r#"{"time":T,"remote_addr":"c","request":"M U HTTP/2","http_host":"H","upstream_status":"502","status":"S","body_bytes_sent":"B"}"#,
        ),
        ("timestamp,verb,host,path,response_code,bytes\n", "T,M,H,U,S,B"),
        (
            "#Version: 1.0\n#Fields: date time c-ip cs-method cs(Host) cs-uri-stem sc-status sc-bytes\n",
            "2024-05-06\t08:00:0T\tc\tM\tH\tU\tS\tB",
        ),
        (
            "#Fields: date time cs-method cs-host cs-uri-stem sc-substatus sc-status sc-bytes\n",
            "2024-05-06 08:00:0T M H U 0 S B",
        ),
    ] {
        let line = |(time, method, host, url, status, bytes): (u8, &str, &str, &str, u16, &str)| {
            let field = |letter| match letter {
                'T' => time.to_string(),
                'M' => method.into(),
                'H' => host.into(),
                'U' => url.into(),
                'S' => status.to_string(),
                'B' => bytes.into(),
                other => other.to_string(),
            };
            row.replace("HTTP", "@").chars().map(field).collect::<String>().replace('@', "HTTP")
                + "\n"
        };
        let text = header.to_owned() + &rows.map(line).concat();
        assert_eq!(seen(&text, ""), [(0.0, 0, 70), (2.0, 1, 30), (4.0, 0, 70)], "{text}");
        assert_says(&note(&text, ""), "skipped 2 rows other than a successful GET");
        assert_eq!(contents(&text, "all_requests = true"), [0, 0, 1, 2, 0], "{text}");
        assert_eq!(contents(&text, "columns.site = false"), [0, 0, 0], "{text}");
    }
}

#[test]
fn a_query_tells_contents_apart_but_a_client_called_host_does_not() {
    let fields = "#Fields: cs-method cs-uri-stem cs-uri-query sc-status\n";
    let log = format!("{fields}GET /v n=1 200\nGET /v - 200\n{fields}GET /v n=1 200\n");
    assert_eq!(contents(&log, ""), [0, 1, 0]);
    assert_refused(
        replay(log + "#Fields: cs-uri-stem\n/v\n", ""),
        "trace:6: the log's fields change",
    );
    let table = "host,method,url,response\npc.test,GET,/v,200\n192.0.2.4,GET,/v,200\n";
    assert_eq!(contents(table, ""), [0, 0]);
}

#[test]
fn pandas_may_write_whole_numbers_with_a_point() {
    let table = "method,path,status,pop\nGET,/v,200.0,1.0\nGET,/w,404.0,1.0\nGET,/x,200.0,10.0\n";
    assert_eq!(contents(table, "").len(), 2);
    assert_eq!(contents(table, "only.pop = 1").len(), 1);
}

#[test]
fn a_log_line_may_start_with_quoted_addresses() {
    let row = |who| format!("{who} - - [02/Jan/2024:00:00:00 +0000] \"GET /i HTTP/1.1\" 200 9\n");
    let who = ["192.0.2.5", "\"192.0.2.5, 192.0.2.6\" 192.0.2.7", "\"unknown\" 192.0.2.5"];
    let log = who.map(row).concat();
    assert_eq!(contents(&log, "only.client = '192.0.2.5'"), [0, 0, 0]);
    let table = "time,content\n1,a\n2,\"b\"c\n3,d,e\n4,a\n";
    assert_refused(replay(table, ""), "trace:3: text follows a closing quote");
    assert_eq!(contents(table, "skip_bad_rows = true"), [0, 0]);
    assert_says(&note(table, "skip_bad_rows = true"), "skipped 2 bad rows");
}

#[test]
fn times_as_ticks_as_digits_of_a_date_or_under_another_name() {
    for (header, first, second, apart) in [
        ("time", "128500000000000000", "128500000070000000", 7),
        ("time", "638400000000000000", "638400000070000000", 7),
        ("time", "20231231235958", "20240101000005", 7),
        ("time", "20231231235958.25", "20240101000005.25", 7),
        ("time", "20231231235958250", "20240101000005250", 7),
        ("time", "202312312359", "202401010001", 120),
        ("time", "20231231", "20240101", 8_870),
        ("time_us", "20231231000000", "20231238000000", 7),
        ("date", "2023-12-31T23:59:58Z", "2024-01-01T00:00:05Z", 7),
        ("date", "2023123123", "2024010101", 7_200),
    ] {
        let text = format!("{header},content\n{first},a\n{second},b\n");
        assert_eq!(requests(&text, "")[1].at, apart * SECOND, "{text}");
    }
    let json = "{\"date\":\"2024-05-06 08:00\",\"url\":\"/a\"}\n{\"date\":\"2024-05-06 08:02\",\"url\":\"/a\"}\n";
    assert_eq!(seen(json, "")[1].0, 120.0);
    let days = "date,content\n20231231,a\n20240101,b\n";
    assert_says(&note(days, ""), "set workload.columns.time = \"date\"");
    assert_eq!(seen(days, "columns.time = 'date'")[1].0, 86_400.0);
    assert_refused(replay("time,content\n1700000000000000,a\n", ""), "to \"us\" if it is a Unix");
}

#[test]
fn the_traces_of_cache_papers_are_read_or_named() {
    assert_eq!(contents("40\n*\n41\n40\n*\n", ""), [0, 1, 0]);
    let mut filtered = oracle_general();
    filtered.chunks_mut(24).for_each(|row| row[16..].copy_from_slice(&(-2i64).to_le_bytes()));
    assert_eq!(contents(filtered, ""), [0, 1, 0]);
    for (blocks, keys) in [
        ("55 8 0 0\n12 8 0 1\n57 2 0 2\n", ""),
        ("1 1 0 0\n2 1 0 0\n3 1 0 0\n", ""),
        ("55 8 0 0\n12 8 0 1\n", "format = 'webcachesim'"),
    ] {
        let error = replay(blocks, keys).unwrap_err().to_string();
        assert!(error.contains("an ARC trace") && !error.contains("webcachesim"), "{error}");
    }
    let drifting = "5 1 400\n6 2 90\n7 1 410\n8 2 95\n";
    assert_refused(replay(drifting, ""), "\"webcachesim\"");
    assert_refused(replay(drifting, ""), "`workload.size_changes` is \"largest\"");
    assert_eq!(
        contents(drifting, "format = 'webcachesim'\nsize_changes = 'largest'"),
        [0, 1, 0, 1]
    );
}

#[test]
fn binary_tables_are_refused_by_name_with_the_way_to_read_them() {
    let parquet = b"PAR1\x15\x04\x15\0\0\0\0\0";
    for (bytes, name, reader) in [
        (parquet.to_vec(), "Parquet", "pandas.read_parquet"),
        (gzip(parquet), "Parquet", "pandas.read_parquet"),
        (b"PK\x03\x04\x14\0\0\0[Content_Types].xml".to_vec(), "xlsx", "pandas.read_excel"),
    ] {
        assert_refused(replay(&bytes, ""), name);
        assert_refused(replay(&bytes, ""), reader);
    }
    assert_eq!(contents("PAR1\nPAR2\nPAR1\n", ""), [0, 1, 0]);
}

#[test]
fn a_traces_warm_up_may_be_a_time() {
    let days: String = (0..8).map(|day| format!("{},a\n", 500 + day * 86_400)).collect();
    let days = format!("time,content\n{days}");
    let measured =
        |keys| Vec::from_iter(requests(&days, keys).iter().map(|r| u8::from(r.measured)));
    assert_eq!(measured("warmup = '5d'"), [0, 0, 0, 0, 0, 1, 1, 1]);
    assert_eq!(measured("warmup = '25h'\nrequests = 1"), [0, 0, 1]);
    assert_eq!(measured("warmup = '0s'\nrequests = 2"), [1, 1]);
    assert_eq!(measured("warmup = '3h'\nspeed = 24"), [0, 0, 0, 1, 1, 1, 1, 1]);
    assert_says(&note(&days, "warmup = '3h'\nspeed = 24"), "which is 3d of its own time");
    assert_refused(replay(&days, "warmup = '8d'"), "8 requests, which replay in 604800 s");
    let untimed = requests("a\n".repeat(500), "warmup = '2s'\nrate = 100");
    assert!(untimed.iter().all(|request| request.measured == (request.at >= 2 * SECOND)));
    assert!(untimed[499].measured);
}

#[test]
fn a_generated_warm_up_may_be_a_time() {
    let opened = |keys: &str| open(&toml::from_str(keys).unwrap());
    for (keys, expected) in [
        ("", 3_000),
        ("arrivals = 'constant'", 3_000),
        ("kind = 'flash-crowd'", 3_000),
        ("kind = 'flash-crowd'\nflash = { at = '1s', duration = '1s', surge = 4 }", 6_000),
    ] {
        let mut workload =
            opened(&format!("warmup = '3s'\nrate = 1000\nrequests = 900\n{keys}")).unwrap();
        let all = drain(&mut workload);
        assert!(all.iter().all(|request| request.measured == (request.at >= 3 * SECOND)), "{keys}");
        assert_eq!(all.len() as u64, workload.warmup() + 900);
        assert!(workload.warmup().abs_diff(expected) < 300, "{keys}");
    }
    assert_eq!(opened("warmup = '5d'").unwrap().warmup(), 5 * 86_400 * 2_000);
    assert_refused(opened("warmup = '5d'\nrate = 1e9"), "workload.warmup: must be at most");
    let millions = toml::from_str::<WorkloadSettings>("warmup = '10M'").unwrap_err();
    assert_says(millions.message(), "minutes or millions");
}
