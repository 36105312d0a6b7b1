package capture

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"scpnode/internal/tools/packed"
)

// maxRecord bounds what is read for one frame, with any blocks before it.
const maxRecord = 16 << 20

// format is a type of capture file. One with no open is refused by name.
type format struct {
	name  string
	magic string
	open  func(io.Reader) (source, error)
}

// The formats that are read come first: their magic numbers are shorter than their headers, so a live capture is not held up.
var formats = []format{
	{"pcapng", "\x0a\x0d\x0d\x0a", openNg},
	{"pcap", "\xa1\xb2\xc3\xd4", openPcap},
	{"pcap", "\xd4\xc3\xb2\xa1", openPcap},
	{"pcap", "\xa1\xb2\x3c\x4d", openPcap},
	{"pcap", "\x4d\x3c\xb2\xa1", openPcap},
	{"snoop", "snoop\x00\x00\x00", openSnoop},
	{name: "modified pcap", magic: "\xa1\xb2\xcd\x34"},
	{name: "modified pcap", magic: "\x34\xcd\xb2\xa1"},
	{name: "Microsoft Network Monitor", magic: "RTSS"},
	{name: "Microsoft Network Monitor", magic: "GMBU"},
	{name: "Sniffer", magic: "TRSNIFF data"},
	{name: "Sniffer (NetXRay)", magic: "XCP\x00"},
	{name: "Tektronix K12 (.rf5)", magic: "\x00\x00\x02\x00\x12\x05\x00\x10"},
	{name: "Tektronix K12 text", magic: "+---------+---------------+----------+"},
	{name: "Catapult DCT2000", magic: "Session Transcript"},
	{name: "HP-UX nettl", magic: "TR\x00\x64\x00"},
	{name: "HP-UX nettl", magic: "\x00\x00\x00\x01\x00\x00\x00\x00\x00\x07\xd0\x00"},
	{name: "AIX iptrace", magic: "iptrace "},
	{name: "Viavi Observer", magic: "ObserverPktBuffe"},
	{name: "OmniPeek", magic: "\x7fver"},
	{name: "InfoVista 5View", magic: "\xaa\xaa\xaa\xaa"},
	{name: "Visual Networks", magic: "\x05VNF"},
	{name: "Novell LANalyzer", magic: "\x01\x10\x4c\x00"},
}

func formatOf(in *bufio.Reader) (format, bool) {
	at := slices.IndexFunc(formats, func(f format) bool { return packed.HasMagic(in, 0, f.magic) })
	if at < 0 {
		return format{}, false
	}
	return formats[at], true
}

// Recognise reports whether unpacked content is a capture for Read. The error names a format that is known and not read.
func Recognise(in *bufio.Reader) (bool, error) {
	const tarMagicOffset = 257
	f, known := formatOf(in)
	switch {
	case known && f.open == nil:
		return false, fmt.Errorf("the capture is in the %s format, which is not read; convert it with editcap -F pcapng", f.name)
	case !known && packed.HasMagic(in, tarMagicOffset, "ustar"):
		return false, errors.New("the file is a tar archive, which is not read; extract the capture first")
	}
	return known, nil
}

type frame struct {
	data []byte
	info gopacket.CaptureInfo
	link Link
}

func (f frame) truncated() error {
	if f.info.CaptureLength >= f.info.Length {
		return nil
	}
	return fmt.Errorf("only %d of its %d bytes were captured; raise the snapshot length", f.info.CaptureLength, f.info.Length)
}

// A source returns the next frame of a file.
type source func() (frame, error)

func open(file io.Reader) (source, error) {
	in, err := Unpack(file)
	if err != nil {
		return nil, err
	}
	if _, err := Recognise(in); err != nil {
		return nil, err
	}
	f, known := formatOf(in)
	if !known {
		return nil, errors.New("not a pcap, pcapng or snoop file")
	}
	record := &packed.Limited{In: in, Left: maxRecord, Over: fmt.Errorf("a record is over the limit of %d MiB", maxRecord>>20)}
	next, err := f.open(record)
	if err != nil {
		return nil, fmt.Errorf("the capture's header is damaged: %w", err)
	}
	return func() (frame, error) {
		record.Left = maxRecord
		return next()
	}, nil
}

func openPcap(in io.Reader) (source, error) {
	file, err := pcapgo.NewReader(in)
	return func() (frame, error) {
		data, info, err := file.ReadPacketData()
		return frame{data, info, Link(file.LinkType())}, err
	}, err
}

func openNg(in io.Reader) (source, error) {
	file, err := pcapgo.NewNgReader(in, pcapgo.NgReaderOptions{WantMixedLinkType: true})
	return func() (frame, error) {
		data, info, err := file.ReadPacketData()
		if err != nil {
			return frame{info: info}, err
		}
		link, _ := info.AncillaryData[0].(layers.LinkType)
		return frame{data, info, Link(link)}, nil
	}, err
}

// openSnoop reads RFC 1761. The reader in pcapgo refuses jumbo frames.
func openSnoop(in io.Reader) (source, error) {
	var header struct {
		Magic             [8]byte
		Version, Datalink uint32
	}
	if err := binary.Read(in, binary.BigEndian, &header); err != nil {
		return nil, err
	}
	const version, ieee8023, ethernet = 2, 0, 4
	if header.Version != version || header.Datalink != ethernet && header.Datalink != ieee8023 {
		return nil, fmt.Errorf("snoop version %d with datalink type %d is not version 2 with Ethernet", header.Version, header.Datalink)
	}
	return func() (frame, error) { return readSnoopRecord(in) }, nil
}

func readSnoopRecord(in io.Reader) (frame, error) {
	var record struct{ Original, Included, Length, Drops, Seconds, Microseconds uint32 }
	if err := binary.Read(in, binary.BigEndian, &record); err != nil {
		return frame{}, err
	}
	padded := int64(record.Length) - int64(binary.Size(record))
	if padded < int64(record.Included) || padded > maxRecord {
		return frame{}, fmt.Errorf("a snoop record of %d bytes claims a frame of %d", record.Length, record.Included)
	}
	data := make([]byte, padded)
	_, err := io.ReadFull(in, data)
	at := time.Unix(int64(record.Seconds), int64(record.Microseconds)*int64(time.Microsecond))
	info := gopacket.CaptureInfo{Timestamp: at, CaptureLength: int(record.Included), Length: int(record.Original)}
	return frame{data[:record.Included], info, Ethernet}, err
}
