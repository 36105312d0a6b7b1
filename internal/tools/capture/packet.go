package capture

import (
	"encoding/binary"
	"fmt"
	"net/netip"
)

// maxHeaders bounds the tags, labels and tunnels of one frame.
const maxHeaders = 32

var be = binary.BigEndian

// packet is a frame whose headers are being removed, from the outermost.
type packet struct {
	*Dissector
	at        Place
	data      []byte // what follows the headers read so far
	truncated error  // set if the capture holds only the start of the frame

	short      bool   // a header ran past the end
	skipped    string // why the frame has no message
	recognised bool   // it has a whole IP or ARP packet, a right SCTP checksum, or the name of a dissector
}

// A header reads one header from a packet, and returns the reader of the next. It returns nil after the last.
type header func(*packet) header

func (r *Dissector) dissect(p *packet, link Link) {
	next := link.header(p)
	for count := 0; next != nil && !p.short; count++ {
		if count == maxHeaders {
			p.skipped = fmt.Sprintf("more than %d nested headers", maxHeaders)
			break
		}
		next = next(p)
	}
	switch {
	case p.short && p.truncated != nil:
		r.skip(p.at, "headers cut by the snapshot length")
	case p.short:
		r.skip(p.at, "headers that are cut short")
	case p.skipped != "":
		r.skip(p.at, p.skipped)
	}
}

// Fits reports whether the bytes are plainly a whole frame of the link type. It cannot tell for MTP2.
func (l Link) Fits(data []byte) bool {
	p := &packet{Dissector: NewDissector(), data: data}
	p.dissect(p, l)
	return p.recognised
}

// take removes a header of n bytes. Past the end it returns zeros and marks the packet, so callers need no check.
func (p *packet) take(n int) []byte {
	if n > len(p.data) {
		p.short = true
		p.data = nil
		return make([]byte, n)
	}
	taken := p.data[:n]
	p.data = p.data[n:]
	return taken
}

// takeIf removes an optional field.
func (p *packet) takeIf(present bool, n int) {
	if present {
		p.take(n)
	}
}

// unread ends a frame that holds no signalling, or none that can be read.
func (p *packet) unread(format string, args ...any) header {
	p.skipped = fmt.Sprintf(format, args...)
	return nil
}

// message returns the header that takes the rest of a packet as one message.
func message(protocol Protocol) header {
	return func(p *packet) header {
		if p.truncated != nil {
			p.fail(p.at, "%v", p.truncated)
			return nil
		}
		p.out = append(p.out, Message{Place: p.at, Protocol: protocol, Data: p.data})
		return nil
	}
}

func (p *packet) setAddresses(from, to []byte) {
	source, _ := netip.AddrFromSlice(from)
	destination, _ := netip.AddrFromSlice(to)
	p.at.From = netip.AddrPortFrom(source, 0)
	p.at.To = netip.AddrPortFrom(destination, 0)
}

func (p *packet) setPorts(from, to uint16) {
	p.at.From = netip.AddrPortFrom(p.at.From.Addr(), from)
	p.at.To = netip.AddrPortFrom(p.at.To.Addr(), to)
}
