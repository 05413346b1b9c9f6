// Package cycler reads the exports of battery cyclers into samples. One reader serves every maker, and
// what differs between makers is data in formats.go. It repairs what headers and row order make
// certain, says what it did, and refuses what is in doubt with the flag that settles it.
//
// # Time
//
// A sample's time is the file's date with the precision of its elapsed time, or else the elapsed time alone. A date
// with no zone is taken as UTC.
//
// Elapsed time is checked against the dates, and against the charge that the cycler counted. Either can show its unit
// to be wrong, and it is then converted. The counter overrules a unit that the header states only if the steps are
// then more like a cell's. With neither, a cycle gets implausible_charge if it passes over 20 times the nominal
// capacity, or if a whole discharge passes under a twentieth of it and has no unit or takes under five minutes. A
// smaller error of scale cannot be seen.
//
// # Steps and counters
//
// Capacity is always the integral of the current. A cycler changes its current at once, and may log a step's first row
// minutes later, so the reader places each change of step by the first of these that the file has:
//
//  1. The step's time, unless the counter shows that the test was suspended.
//  2. The capacity counter. It may count one direction or both, up or net, and reset at each step, at each cycle or
//     never.
//  3. The step's number: a step's last row is taken as its end.
//
// With none of them the rows are read as a stream's are.
//
// Every cycle is then compared with the counter, if there is one. A disagreement of over 1% is repaired where its
// cause shows, and gets counter_followed; any other gets counter_disagrees.
//
// # Repairs
//
//   - Discharge logged as positive. Known by: The state column, the voltage or the counters. Repair: The sign is
//     turned.
//   - Current with no sign. Known by: The state column or the counters. Codes such as 1 and 0 are learnt from the
//     voltage. Repair: It takes their direction.
//   - Millivolts or kelvins under a plain header. Known by: Their size. Repair: Converted.
//   - Milliamps under a plain header. Known by: The counter. Repair: Converted.
//   - Time in the wrong unit. Known by: The dates or the counter. Repair: Converted.
//   - Current that is out by a power of ten, or has too few digits. Known by: The counter. Repair: Scaled to it. Flag:
//     counter_followed.
//   - Rows lost from a discharge, or a test suspended in one. Known by: The counter. Repair: The current flows for as
//     long as that says. Flag: counter_followed.
//   - Time starts again or steps back. Known by: Row order. Repair: Carried on, by the dates or else by an estimate.
//     Flag: time_mended, if estimated while current flows.
//   - A few rows' times are wrong or missing. Known by: The rows after them. Repair: Put between their neighbours, or
//     left out. Flag: The same, or rows_left_out.
//   - Rows or cycles written out of order. Known by: They fill a gap, or make the voltage smoother. Repair: They keep
//     their own times. Flag: time_mended, if there are no dates.
//   - A pause that only the dates show. Known by: They run over 90 minutes ahead, which summer time cannot do. Repair:
//     The dates are followed.
//   - An export, or part of one, there twice. Known by: The same times and readings. Repair: Read once.
//   - The cycle counter restarts in each file. Known by: The files' order. Repair: Counted on. Otherwise a file's own
//     numbers are kept, 0 included.
//   - It resets within a file, or sticks through three discharges. Known by: Row order, or the current. Repair:
//     Counted on. Flag: cycles_renumbered.
//   - It slips for a few rows, or holds half cycles. Known by: The rows around. Repair: Repaired, or rounded down.
//   - It runs backwards, stays 0 or is not whole. Known by: Its first changes. Repair: Cycles are counted from the
//     current. Flag: cycles_counted.
//   - Several temperature sensors. Repair: The first that works. Ambient sensors are not read.
//   - One cell in many files. Known by: Their dates; or a time or counter that runs through them; or a part number in
//     their names. Repair: Read in that order. Flag: order_assumed, if by names.
//
// # Doubts that need a flag
//
// Where the file cannot settle a doubt, reading stops and names the flag.
//
//   - An unknown column or unit; a charge over 300 times nominal under a header with no unit: --column ROLE=NAME,
//     --unit ROLE=UNIT.
//   - The current's direction: --current-sign charge-positive or discharge-positive; --column state=NAME.
//   - 01/02/2024, where it decides the order of readings; otherwise only a warning: --date-order dmy or mdy.
//   - 1.234 between semicolons, with no other number to go by: --decimal point or comma.
//   - Labels in a code page other than Windows-1252: --code-page NAME, such as windows-1251, gbk or shift_jis.
//   - Two channels in a workbook: --sheet NAME.
//   - Undated files whose order nothing shows, or files whose dates overlap: --file-order name.
package cycler
