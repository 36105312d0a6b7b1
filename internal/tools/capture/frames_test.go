package capture

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"slices"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// The frames are built byte by byte, so that the reader's library does not judge itself.

const (
	whole  = firstFragment | lastFragment
	macs   = "\x02\x00\x00\x00\x00\x02\x02\x00\x00\x00\x00\x01"
	typeV4 = "\x08\x00"
	typeV6 = "\x86\xdd"
)

func u16(n int) []byte    { return binary.BigEndian.AppendUint16(nil, uint16(n)) }
func u32(n uint32) []byte { return binary.BigEndian.AppendUint32(nil, n) }

// beat returns an M3UA heartbeat that carries a word of four letters.
func beat(word string) []byte {
	return []byte("\x01\x00\x03\x03\x00\x00\x00\x10\x00\x09\x00\x08" + word)
}

func ipv4(protocol layers.IPProtocol, payload []byte) []byte {
	return slices.Concat([]byte{0x45, 0}, u16(20+len(payload)), []byte{0, 0, 0, 0, 64, byte(protocol), 0, 0, 192, 0, 2, 1, 192, 0, 2, 2}, payload)
}

func ipv6(protocol layers.IPProtocol, payload []byte) []byte {
	address := append([]byte{0x20, 0x01, 0x0d, 0xb8}, make([]byte, 11)...)
	return slices.Concat([]byte{0x60, 0, 0, 0}, u16(len(payload)), []byte{byte(protocol), 64}, address, []byte{1}, address, []byte{2}, payload)
}

func chunks(all ...[]byte) []byte {
	return slices.Concat(u16(m3uaPort), u16(m3uaPort), u32(1), u32(0), slices.Concat(all...))
}

func data(flags byte, tsn, ppid uint32, payload []byte) []byte {
	return slices.Concat([]byte{chunkData, flags}, u16(dataHeader+len(payload)), u32(tsn), u32(0), u32(ppid), payload, make([]byte, -len(payload)&3))
}

func overSCTP(all ...[]byte) []byte {
	return append([]byte(macs+typeV4), ipv4(layers.IPProtocolSCTP, chunks(all...))...)
}

func overTCP(seq uint32, payload []byte) []byte {
	header := slices.Concat(u16(40001), u16(40002), u32(seq), u32(0), []byte{5 << 4, 0x18}, u16(1000), u32(0))
	return append([]byte(macs+typeV4), ipv4(layers.IPProtocolTCP, append(header, payload...))...)
}

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// pcapOf returns a file with no more than snap bytes of each frame.
func pcapOf(tb testing.TB, link layers.LinkType, snap int, frames ...[]byte) []byte {
	var file bytes.Buffer
	w := pcapgo.NewWriter(&file)
	check(tb, w.WriteFileHeader(uint32(snap), link))
	for _, f := range frames {
		kept := f[:min(len(f), snap)]
		check(tb, w.WritePacket(gopacket.CaptureInfo{Timestamp: time.Unix(1, 0), CaptureLength: len(kept), Length: len(f)}, kept))
	}
	return file.Bytes()
}

func ethernet(tb testing.TB, frames ...[]byte) []byte {
	return pcapOf(tb, layers.LinkTypeEthernet, 1<<16, frames...)
}

// pcapngOf returns a file in which each frame has an interface of its own.
func pcapngOf(tb testing.TB, links []layers.LinkType, frames ...[]byte) []byte {
	var file bytes.Buffer
	w, err := pcapgo.NewNgWriter(&file, links[0])
	check(tb, err)
	for i, f := range frames {
		if i > 0 {
			_, err = w.AddInterface(pcapgo.NgInterface{LinkType: links[i]})
			check(tb, err)
		}
		check(tb, w.WritePacket(gopacket.CaptureInfo{Timestamp: time.Unix(1, 0), CaptureLength: len(f), Length: len(f), InterfaceIndex: i}, f))
	}
	check(tb, w.Flush())
	return file.Bytes()
}

// summary gives each message's frame, and its protocol and last four bytes or else its error or why it was skipped.
func summary(file io.Reader) (lines []string) {
	for m := range Read(file) {
		switch {
		case m.Err != nil:
			lines = append(lines, fmt.Sprint(m.Frame, " ", m.Err))
		case m.Skipped != "":
			lines = append(lines, fmt.Sprint(m.Frame, " skipped: ", m.Skipped))
		default:
			lines = append(lines, fmt.Sprintf("%d %s %s", m.Frame, m.Protocol, m.Data[max(0, len(m.Data)-4):]))
		}
	}
	return lines
}

func wantRead(t *testing.T, name string, file []byte, want ...string) {
	t.Helper()
	if got := summary(bytes.NewReader(file)); !slices.Equal(got, want) {
		t.Errorf("%s:\ngot  %q\nwant %q", name, got, want)
	}
}
