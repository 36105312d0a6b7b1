// Package capture reads and writes packet captures of signalling traffic.
package capture

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"
	"net"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

const (
	m3uaPort     = 2905
	m3uaPPID     = 3
	sctpOverhead = 12 + 16 // the common header and one DATA chunk header
	maxMessage   = 65_000  // what fits in one IPv4 packet
)

// Writer writes M3UA messages as a pcap file of SCTP packets between a switch and an SCP, whatever
// transport really carried them, because that is the form that every analyser reads.
type Writer struct {
	pcap *pcapgo.Writer
	tsn  uint32
}

// NewWriter writes the file header to w.
func NewWriter(w io.Writer) (*Writer, error) {
	pcap := pcapgo.NewWriter(w)
	return &Writer{pcap: pcap}, pcap.WriteFileHeader(1<<16, layers.LinkTypeEthernet)
}

// Host is the last byte of a made-up address, 127.0.0.x.
type Host byte

// The hosts that Write uses.
const (
	SwitchHost Host = 1
	SCPHost    Host = 2
)

// Write adds one M3UA message.
func (w *Writer) Write(at time.Time, fromSCP bool, message []byte) error {
	if fromSCP {
		return w.WriteBetween(at, SCPHost, SwitchHost, message)
	}
	return w.WriteBetween(at, SwitchHost, SCPHost, message)
}

// WriteBetween is Write for a capture with more than two hosts.
func (w *Writer) WriteBetween(at time.Time, from, to Host, message []byte) error {
	if len(message) > maxMessage {
		return fmt.Errorf("capture: a message of %d bytes is over the limit of %d", len(message), maxMessage)
	}
	src, dst := byte(from), byte(to)
	w.tsn++
	frame := gopacket.NewSerializeBuffer()
	err := gopacket.SerializeLayers(frame, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true},
		&layers.Ethernet{
			SrcMAC:       net.HardwareAddr{2, 0, 0, 0, 0, src},
			DstMAC:       net.HardwareAddr{2, 0, 0, 0, 0, dst},
			EthernetType: layers.EthernetTypeIPv4,
		},
		&layers.IPv4{
			Version: 4, TTL: 64, Protocol: layers.IPProtocolSCTP,
			SrcIP: net.IP{127, 0, 0, src}, DstIP: net.IP{127, 0, 0, dst},
		},
		gopacket.Payload(sctpPacket(w.tsn, message)),
	)
	if err != nil {
		return err
	}
	size := len(frame.Bytes())
	return w.pcap.WritePacket(gopacket.CaptureInfo{Timestamp: at, CaptureLength: size, Length: size}, frame.Bytes())
}

// sctpPacket wraps a message in one unfragmented DATA chunk on stream 1 (RFC 9260, 3.1 and 3.3.1).
func sctpPacket(tsn uint32, message []byte) []byte {
	p := make([]byte, sctpOverhead+(len(message)+3)&^3)
	binary.BigEndian.PutUint16(p[0:], m3uaPort)
	binary.BigEndian.PutUint16(p[2:], m3uaPort)
	binary.BigEndian.PutUint32(p[4:], 1) // verification tag
	p[13] = 0b11                         // the first and the last fragment
	binary.BigEndian.PutUint16(p[14:], uint16(16+len(message)))
	binary.BigEndian.PutUint32(p[16:], tsn)
	binary.BigEndian.PutUint16(p[20:], 1)
	binary.BigEndian.PutUint16(p[22:], uint16(tsn))
	binary.BigEndian.PutUint32(p[24:], m3uaPPID)
	copy(p[sctpOverhead:], message)
	binary.LittleEndian.PutUint32(p[8:], crc32.Checksum(p, crc32.MakeTable(crc32.Castagnoli)))
	return p
}
