package sccp_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"scpnode/stack/sccp"
)

const mtp3Payload = 272 - 4

var epoch = time.Unix(1_000_000, 0)

func split(tb testing.TB, size int, reference uint32) []sccp.Message {
	tb.Helper()
	segments, err := sccp.Unitdata{Called: scp, Calling: msc, ReturnOnError: true, Data: counting(size)}.Split(nil, reference)
	if err != nil {
		tb.Fatal(err)
	}
	return segments
}

func TestSplitAtEverySize(t *testing.T) {
	const inUDT, inSegment = 238, 229 // with two addresses of 11 octets
	for size := 1; size <= sccp.MaxSegments*inSegment; size++ {
		segments := split(t, size, 0xff123456)
		want := (size + inSegment - 1) / inSegment
		if size <= inUDT {
			want = 1
		}
		if len(segments) != want || (want == 1) != (segments[0].Type == sccp.UDT) {
			t.Fatalf("%d octets went in %d %v", size, len(segments), segments[0].Type)
		}
		var data []byte
		for i, m := range segments {
			data = append(data, m.Data...)
			if wire := encode(t, m); len(wire) > mtp3Payload || len(m.Data) > len(segments[0].Data) || m.ReturnOnError != (i == 0) {
				t.Fatalf("%d octets: segment %d is %x", size, i, wire)
			}
			if s := (sccp.Segment{First: i == 0, Remaining: uint8(want - 1 - i), Reference: 0x123456}); want > 1 && (m.Segment != s || m.Class != sccp.Class1) {
				t.Fatalf("%d octets: segment %d is %+v in class %d", size, i, m.Segment, m.Class)
			}
		}
		if !bytes.Equal(data, counting(size)) {
			t.Fatalf("%d octets: the segments hold %x", size, data)
		}
	}
}

func TestSplitRefuses(t *testing.T) {
	for text, u := range map[string]sccp.Unitdata{
		"3665 octets, not 1 to 3664": {Called: scp, Calling: msc, Data: counting(3665)},
		"3953 octets, not 1 to 3952": {Data: counting(3953)},
		"0 octets":                   {},
		"protocol class 2":           {Class: 2, Data: abc},
		"called party address":       {Called: sccp.Address{PC: 1}, Data: abc},
		"calling party address":      {Calling: sccp.Address{PC: 1}, Data: abc},
	} {
		_, err := u.Split(nil, 0)
		wantError(t, err, text)
	}
}

// Messages that differ in any one part of the key are interleaved, reordered and repeated.
func TestReassemblyInAnyOrderDeliversOnce(t *testing.T) {
	type arrival struct {
		opc     sccp.PointCode
		segment sccp.Message
	}
	rapid.Check(t, func(t *rapid.T) {
		var arrivals []arrival
		var want [][]byte
		for i, key := range []struct {
			opc       sccp.PointCode
			calling   sccp.Address
			reference uint32
		}{{1, msc, 7}, {2, msc, 7}, {1, far, 7}, {1, msc, 8}} {
			data := append([]byte{byte(i)}, counting(rapid.IntRange(300, 3000).Draw(t, "size"))...)
			want = append(want, data)
			segments, err := sccp.Unitdata{Called: anyAddress.Draw(t, "called"), Calling: key.calling, Data: data}.Split(nil, key.reference)
			if err != nil {
				t.Fatal(err)
			}
			for _, m := range segments {
				for range rapid.IntRange(1, 3).Draw(t, "copies") {
					arrivals = append(arrivals, arrival{key.opc, m})
				}
			}
		}
		r := sccp.NewReassembler(sccp.Limits{})
		var got [][]byte
		for _, a := range rapid.Permutation(arrivals).Draw(t, "order") {
			a.segment.Data = bytes.Clone(a.segment.Data)
			whole, ok, failures := r.Add(epoch, a.opc, a.segment)
			clear(a.segment.Data) // the caller's buffer is its own again
			if ok {
				got = append(got, whole.Data)
			}
			if len(failures) > 0 {
				t.Fatalf("gave up: %v", failures[0].Reason)
			}
		}
		slices.SortFunc(got, bytes.Compare)
		if !slices.EqualFunc(got, want, bytes.Equal) {
			t.Fatalf("delivered %d messages, not the %d that were sent", len(got), len(want))
		}
		if count, size := r.Pending(); count != 0 || size != 0 || r.Expire(epoch.Add(time.Hour)) != nil {
			t.Fatalf("%d messages of %d octets are left", count, size)
		}
	})
}

func TestReassemblyRestoresTheRequest(t *testing.T) {
	r := sccp.NewReassembler(sccp.Limits{})
	segments := split(t, 300, 1)
	r.Add(epoch, 1, segments[1])
	got, _, _ := r.Add(epoch, 1, segments[0])
	want := sccp.Message{Type: sccp.XUDT, Class: sccp.Class0, ReturnOnError: true, HopCounter: 15, Called: scp, Calling: msc, Data: counting(300)}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestReassembler(t *testing.T) {
	// Each step is a segment that arrives at a time, and what comes of it.
	type step struct {
		second    int
		reference uint32
		first     bool
		remaining uint8
		data      string
		want      string
	}
	big := string(counting(1500))
	for _, c := range []struct {
		name   string
		limits sccp.Limits
		steps  []step
	}{
		{"a single segment is whole", sccp.Limits{}, []step{{0, 1, true, 0, "a", "a"}}},
		{"just in time", sccp.Limits{}, []step{{0, 1, true, 1, "a", ""}, {9, 1, false, 0, "b", "ab"}}},
		{"segments do not extend the time", sccp.Limits{Timeout: 5 * time.Second}, []step{
			{0, 1, true, 2, "a", ""}, {4, 1, false, 1, "b", ""}, {5, 1, false, 0, "c", "[1 expired, returned: error in message transport]"},
			{10, 2, true, 0, "d", "d[1 expired]"},
		}},
		{"repeats are dropped until the memory expires", sccp.Limits{}, []step{
			{0, 1, true, 1, "a", ""}, {5, 1, false, 0, "b", "ab"}, {14, 1, true, 1, "a", ""}, {14, 1, false, 0, "b", ""},
			{15, 1, true, 1, "a", ""}, {15, 1, false, 0, "b", "ab"},
		}},
		{"a reference is used again at once", sccp.Limits{}, []step{
			{0, 1, true, 1, "a", ""}, {0, 1, false, 0, "z", "az"}, {0, 1, true, 1, "b", ""}, {0, 1, false, 0, "z", "bz"},
		}},
		{"another first segment starts afresh", sccp.Limits{}, []step{
			{0, 1, true, 1, "a", ""}, {0, 1, true, 1, "b", "[1 inconsistent, returned: error in message transport]"}, {0, 1, false, 0, "c", "bc"},
		}},
		{"a segment before the first", sccp.Limits{}, []step{
			{0, 1, true, 1, "a", ""}, {0, 1, false, 2, "b", "[1 inconsistent, returned: error in message transport]"},
		}},
		{"a first segment after another", sccp.Limits{}, []step{{0, 1, false, 2, "a", ""}, {0, 1, true, 1, "b", "[1 inconsistent]"}}},
		{"two contents for one place", sccp.Limits{}, []step{{0, 1, false, 0, "a", ""}, {0, 1, false, 0, "b", "[1 inconsistent]"}}},
		{"a seventeenth segment", sccp.Limits{}, []step{{0, 1, false, 15, "a", "[1 inconsistent]"}}},
		{"too long", sccp.Limits{}, []step{{0, 1, false, 0, big, ""}, {0, 1, false, 1, big, ""}, {0, 1, false, 2, big, "[1 too long]"}}},
		{"too many", sccp.Limits{Messages: 2}, []step{
			{0, 1, true, 1, "a", ""}, {0, 2, true, 1, "b", ""}, {0, 3, true, 1, "c", "[1 evicted, returned: error in local processing]"},
			{0, 3, false, 0, "z", "cz"}, {0, 4, true, 1, "d", ""}, {0, 2, false, 0, "z", "bz"},
		}},
		{"too many bytes", sccp.Limits{Bytes: 4000}, []step{{0, 1, false, 0, big, ""}, {0, 2, false, 0, big, ""}, {0, 3, false, 0, big, "[1 evicted]"}}},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := sccp.NewReassembler(c.limits)
			for i, s := range c.steps {
				whole, _, failures := r.Add(epoch.Add(time.Duration(s.second)*time.Second), 9, sccp.Message{
					Type: sccp.LUDT, ReturnOnError: true, Called: scp, Calling: msc, Data: []byte(s.data),
					Segmented: true, Segment: sccp.Segment{First: s.first, Remaining: s.remaining, Reference: s.reference},
				})
				got := bytes.NewBuffer(whole.Data)
				for _, f := range failures {
					fmt.Fprintf(got, "[%d %v", f.Head.Segment.Reference, f.Reason)
					if back, ok := f.Return(); ok && back.Called == msc && f.OPC == 9 {
						fmt.Fprintf(got, ", returned: %v", back.ReturnCause)
					}
					got.WriteString("]")
				}
				if got.String() != s.want {
					t.Fatalf("step %d gave %q, want %q", i+1, got, s.want)
				}
			}
		})
	}
}

func TestReturnedSegmentsStayApartFromThePeersOwn(t *testing.T) {
	r := sccp.NewReassembler(sccp.Limits{})
	segments := split(t, 300, 1)
	segments[1].Type = sccp.XUDTS
	r.Add(epoch, 1, segments[0])
	if _, ok, _ := r.Add(epoch, 1, segments[1]); ok {
		t.Error("an XUDTS completed an XUDT")
	}
}

// FuzzReassembler reads its input as segments of four octets each, and checks the bounds and the order of the data.
func FuzzReassembler(f *testing.F) {
	f.Add([]byte{0, 1, 0x82, 10, 0, 1, 0x00, 10, 1, 1, 0x01, 10, 200, 2, 0x81, 255})
	f.Fuzz(func(t *testing.T, script []byte) {
		limits := sccp.Limits{Messages: 3, Bytes: 5000, Timeout: time.Second}
		r, now := sccp.NewReassembler(limits), epoch
		for ; len(script) >= 4; script = script[4:] {
			now = now.Add(time.Duration(script[0]) * 10 * time.Millisecond)
			s := sccp.Segment{Reference: uint32(script[1] % 8), First: script[2]&0x80 != 0, Remaining: script[2] % 32}
			data := bytes.Repeat([]byte{byte(s.Reference)<<5 | s.Remaining}, 1+8*int(script[3]))
			whole, ok, _ := r.Add(now, 1, sccp.Message{Type: sccp.LUDT, Data: data, Segmented: true, Segment: s})
			if count, size := r.Pending(); count > limits.Messages || size > limits.Bytes || len(whole.Data) > sccp.MaxData {
				t.Fatalf("%d messages of %d octets are held, and %d delivered", count, size, len(whole.Data))
			}
			marks := slices.Compact(whole.Data)
			for i, mark := range marks {
				if !ok || mark != byte(s.Reference)<<5|byte(len(marks)-1-i) {
					t.Fatalf("delivered the segments %x", marks)
				}
			}
		}
		r.Expire(now.Add(limits.Timeout))
		if count, size := r.Pending(); count != 0 || size != 0 {
			t.Fatalf("%d messages of %d octets outlive the timeout", count, size)
		}
	})
}

func BenchmarkReassembleThreeSegments(b *testing.B) {
	r, segments := sccp.NewReassembler(sccp.Limits{}), split(b, 600, 0)
	b.ReportAllocs()
	for b.Loop() {
		for i := range segments {
			segments[i].Segment.Reference++
			if _, ok, _ := r.Add(epoch, 1, segments[i]); ok != (i == 2) {
				b.Fatal("not reassembled")
			}
		}
	}
}
