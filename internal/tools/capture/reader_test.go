package capture

import (
	"bytes"
	"compress/gzip"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"
)

func TestLinkLayersAndFileFormats(t *testing.T) {
	packet := chunks(data(whole, 1, 3, beat("ping")))
	v4, v6 := ipv4(layers.IPProtocolSCTP, packet), ipv6(layers.IPProtocolSCTP, packet)
	var links []layers.LinkType
	var frames [][]byte
	for _, c := range []struct {
		link   layers.LinkType
		header string
		ip     []byte
	}{
		{layers.LinkTypeEthernet, macs + typeV4, v4},
		{layers.LinkTypeEthernet, macs + typeV6, v6},
		{layers.LinkTypeEthernet, macs + "\x81\x00\x00\x07" + typeV4, v4},
		{layers.LinkTypeEthernet, macs + "\x88\xa8\x00\x07\x81\x00\x00\x08" + typeV6, v6},
		{layers.LinkTypeLinuxSLL, "\x00\x00\x00\x01\x00\x06" + macs[:8] + typeV4, v4},
		{layers.LinkTypeLinuxSLL2, typeV6 + "\x00\x00\x00\x00\x00\x01\x00\x01\x00\x06" + macs[:8], v6},
		{layers.LinkTypeNull, "\x02\x00\x00\x00", v4},
		{layers.LinkTypeRaw, "", v6},
		{layers.LinkTypeIPv4, "", v4},
		{layers.LinkTypeIPv6, "", v6},
	} {
		links, frames = append(links, c.link), append(frames, append([]byte(c.header), c.ip...))
		wantRead(t, c.link.String(), pcapOf(t, c.link, 1<<16, frames[len(frames)-1]), "1 m3ua ping")
	}
	var zipped bytes.Buffer
	zipper := gzip.NewWriter(&zipped)
	_, err := zipper.Write(pcapngOf(t, links, frames...))
	check(t, errors.Join(err, zipper.Close()))
	got := slices.Collect(Read(&zipped))
	if len(got) != len(frames) || got[0].From.String() != "192.0.2.1:2905" || got[1].To.String() != "[2001:db8::2]:2905" {
		t.Errorf("a gzipped pcapng of all those gives %+v", got)
	}
}

func TestSCTP(t *testing.T) {
	sack, ping := []byte("\x03\x00\x00\x10"+strings.Repeat("\x00", 12)), beat("ping")
	head, middle, tail := data(firstFragment, math.MaxUint32, 3, ping[:5]), data(0, 0, 3, ping[5:10]), data(lastFragment, 1, 3, ping[10:])
	wantRead(t, "bundled", ethernet(t, overSCTP(sack, data(whole, 1, 2, []byte("odd")), data(whole, 2, 46, ping), data(whole, 3, 5, ping))),
		"1 m2ua odd", "1 m2pa ping")
	wantRead(t, "identifiers unset or swapped", ethernet(t, overSCTP(
		data(whole, 1, 0, ping), data(whole, 2, 3<<24, ping), data(whole, 3, 0, []byte("\x01\x00\x06\x01maup")), data(whole, 4, 0, []byte("some other")),
	)), "1 m3ua ping", "1 m3ua ping", "1 m2ua maup")
	wantRead(t, "fragments", ethernet(t, overSCTP(head, middle), overSCTP(tail, data(whole, 2, 3, beat("pong")))), "2 m3ua ping", "2 m3ua pong")
	wantRead(t, "reordered and repeated", ethernet(t, overSCTP(tail), overSCTP(head), overSCTP(head), overSCTP(middle), overSCTP(tail)), "4 m3ua ping",
		"5 skipped: a repeated SCTP fragment")
	wantRead(t, "a fragment lost", ethernet(t, overSCTP(head, tail)), "1 the capture lacks the rest of a fragmented SCTP message")
	wantRead(t, "a bad chunk", ethernet(t, overSCTP(data(whole, 1, 3, ping), []byte{0, 3, 1, 0}), overSCTP(data(whole, 2, 3, ping))),
		"1 m3ua ping", "1 an SCTP chunk has the length 256, with 4 bytes left in the packet", "2 m3ua ping")
	wantRead(t, "snapped", pcapOf(t, layers.LinkTypeEthernet, 70, overSCTP(data(whole, 1, 3, ping))),
		"1 only 70 of its 78 bytes were captured; raise the snapshot length")
	wantRead(t, "no signalling", ethernet(t, overSCTP(sack), overSCTP(sack, data(firstFragment, 1, 46, ping), sack), overSCTP(data(whole, 2, 99, ping))),
		"1 skipped: SCTP with no data, such as a SACK or a heartbeat", "2 skipped: Diameter", "3 skipped: SCTP with payload protocol 99")
	iData := func(flags byte, message, ppidOrNumber uint32, payload []byte) []byte {
		chunk := data(flags, 7, message, append(u32(ppidOrNumber), payload...))
		chunk[0] = chunkIData
		return chunk
	}
	wantRead(t, "interleaved", ethernet(t,
		overSCTP(iData(firstFragment, 1, 3, ping[:9]), iData(firstFragment, 2, 46, ping), iData(whole, 3, 3, beat("pong"))),
		overSCTP(iData(lastFragment, 1, 1, ping[9:])), overSCTP(iData(lastFragment, 2, 1, ping)),
	), "1 m3ua pong", "2 m3ua ping", "3 skipped: Diameter")
}

func TestTCP(t *testing.T) {
	text := slices.Concat(beat("ping"), beat("pong"), beat("pang"))
	part := func(from, to uint32) []byte { return overTCP(math.MaxUint32-20+from, text[from:to]) }
	wantRead(t, "any cut", ethernet(t, part(0, 3), part(3, 35), part(35, 48)), "2 m3ua ping", "2 m3ua pong", "3 m3ua pang")
	wantRead(t, "reordered and repeated", ethernet(t, part(0, 20), part(30, 48), part(0, 20), part(10, 40)), "1 m3ua ping", "4 m3ua pong", "4 m3ua pang")
	wantRead(t, "joined late", ethernet(t, part(13, 16), part(16, 32)), "1 skipped: "+notM3UA, "2 m3ua pong")
	wantRead(t, "a gap", ethernet(t, part(0, 20), part(32, 48)), "1 m3ua ping", "2 the capture lacks a TCP segment before this one", "2 m3ua pang")
	wantRead(t, "cut short", ethernet(t, part(0, 20)), "1 m3ua ping", "1 the TCP stream ends within an M3UA message")
	wantRead(t, "out of step", ethernet(t, overTCP(0, append(beat("ping"), "nonsense"...)), overTCP(24, beat("pong"))),
		"1 m3ua ping", "1 the TCP stream has no M3UA header where one is due", "2 m3ua pong")
	wantRead(t, "other protocols", ethernet(t, overTCP(0, []byte("GET / HTTP/1.1\r\n")), overTCP(16, []byte{1})),
		"1 skipped: "+notM3UA, "2 skipped: "+notM3UA)
	syn := overTCP(7, nil)
	syn[14+20+13] = 0x02
	wantRead(t, "ports used again", ethernet(t, overTCP(1000, beat("ping")), syn, overTCP(8, beat("pong"))), "1 m3ua ping", "2 skipped: TCP with no data", "3 m3ua pong")
}

func TestWaitingIsBounded(t *testing.T) {
	var fragments, segments [][]byte
	for n := range uint32(maxFragments + 1) {
		fragments, segments = append(fragments, overSCTP(data(firstFragment, 2*n, 3, beat("part")))), append(segments, overTCP(32*n, beat("ping")))
	}
	for name, frames := range map[string][][]byte{"fragments": fragments, "segments": segments} {
		got := summary(bytes.NewReader(ethernet(t, append(frames, overSCTP(data(whole, 1, 3, beat("last"))))...)))
		lost, last := slices.IndexFunc(got, func(s string) bool { return strings.Contains(s, "lacks") }), slices.Index(got, "1026 m3ua last")
		if lost < 0 || lost > last {
			t.Errorf("%s were held to the end: the first loss is line %d, and the last frame line %d", name, lost, last)
		}
	}
}

func TestDamagedFiles(t *testing.T) {
	frame := overSCTP(data(whole, 1, 3, beat("ping")))
	links := []layers.LinkType{layers.LinkTypeEthernet, layers.LinkTypeEthernet}
	for name, file := range map[string][]byte{"pcap": ethernet(t, frame, frame), "pcapng": pcapngOf(t, links, frame, frame), "snoop": snoopOf(frame, frame)} {
		for cut := 1; cut < 16+len(frame); cut++ {
			wantRead(t, name, file[:len(file)-cut], "1 m3ua ping", "2 the capture is cut short in this frame")
		}
		wantRead(t, name, file[:10], "0 the capture's header is damaged: unexpected EOF")
	}
	wantRead(t, "empty", nil, "0 not a pcap, pcapng or snoop file")
	wantRead(t, "text", []byte("frame 1"), "0 not a pcap, pcapng or snoop file")
	wantRead(t, "wireless", pcapOf(t, layers.LinkTypeIEEE802_11, 99, frame), "1 skipped: link type 105 (802.11), which is not read")
}

// Each header is wrong in its turn, which a fuzzer takes long to arrange.
func TestAnyOneWrongByteIsSurvived(t *testing.T) {
	for _, file := range samples(t) {
		for at := range file {
			for _, wrong := range []byte{0, 0x40, 0x7f, 0xff} {
				damaged := bytes.Clone(file)
				damaged[at] = wrong
				readAll(t, damaged)
			}
		}
	}
}

func TestWriterIsReadBack(t *testing.T) {
	var file bytes.Buffer
	w, err := NewWriter(&file)
	check(t, err)
	at := time.Unix(1_800_000_000, 5000)
	check(t, w.Write(at, false, []byte("odd")))
	check(t, w.Write(at, true, beat("pong")))
	if err := w.Write(at, false, make([]byte, maxMessage+1)); err == nil {
		t.Error("a message too long for a packet was taken")
	}
	got := slices.Collect(Read(&file))
	if len(got) != 2 || string(got[0].Data) != "odd" || !bytes.Equal(got[1].Data, beat("pong")) || got[0].From != got[1].To || !got[1].Time.Equal(at) {
		t.Errorf("got %+v", got)
	}
}

func samples(tb testing.TB) [][]byte {
	frames := [][]byte{
		overSCTP(data(firstFragment, 1, 3, beat("ping")), data(lastFragment, 2, 3, beat("pong"))), overTCP(0, beat("ping")), overTCP(32, beat("pong")),
	}
	return [][]byte{ethernet(tb, frames...), pcapngOf(tb, slices.Repeat([]layers.LinkType{layers.LinkTypeEthernet}, 3), frames...), snoopOf(frames...)}
}

func readAll(t *testing.T, file []byte) {
	for m := range Read(bytes.NewReader(file)) {
		if (m.Err == nil && m.Skipped == "") == (m.Protocol == "") {
			t.Errorf("%+v is both a message and an error, or neither", m)
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, file := range samples(f) {
		f.Add(file)
	}
	for _, c := range wrappings() {
		f.Add(pcapOf(f, layers.LinkType(c.link), 1<<16, c.frames...))
	}
	f.Fuzz(readAll)
}
