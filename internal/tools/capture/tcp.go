package capture

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"maps"
	"net/netip"
	"slices"
)

const (
	commonHeader = 8
	maxM3UA      = 8192

	maxStreams = 1024
	// What one stream may hold while it waits for a missing segment.
	maxEarlyBytes    = 64 << 10
	maxEarlySegments = 256
)

const notM3UA = "TCP that does not start with M3UA"

// stream is one direction of a TCP connection that carries M3UA.
type stream struct {
	next    uint32 // the sequence number after pending
	pending []byte // the start of a message
	at      Place  // of its latest bytes
	proven  bool   // a whole message has come; until then it may be any protocol
	early   []segment
	held    int // bytes in early
}

type segment struct {
	at   Place
	seq  uint32
	data []byte
}

// startsM3UA reports whether the bytes are an M3UA header, as far as they go (RFC 4666 3.1). M3UA over TCP has
// no port of its own, so this is how it is found.
func startsM3UA(b []byte) bool {
	header := [commonHeader]byte{1, 0, 1, 1, 0, 0, 0, commonHeader}
	copy(header[:], b)
	class := header[2]
	kind := header[3]
	length := binary.BigEndian.Uint32(header[4:])
	return header[0] == 1 && header[1] == 0 && (class <= 4 || class == 9) && kind <= 6 && length >= commonHeader && length <= maxM3UA
}

// tcp reads RFC 9293 3.1.
func tcp(p *packet) header {
	const fixed, syn = 20, 0x02
	h := p.take(fixed)
	p.take(max(0, 4*int(h[12]>>4)-fixed))
	p.setPorts(be.Uint16(h), be.Uint16(h[2:]))
	key := [2]netip.AddrPort{p.at.From, p.at.To}
	if p.streams[key] != nil && h[13]&syn != 0 {
		p.dropStream(key)
	}
	switch {
	case len(p.data) == 0:
		return p.unread("TCP with no data")
	case p.streams[key] == nil && !startsM3UA(p.data):
		return p.unread(notM3UA)
	}
	p.segment(key, segment{p.at, be.Uint32(h[4:]), bytes.Clone(p.data)}, p.truncated)
	return nil
}

// segment takes a segment. The error is set if the capture holds only its start.
func (r *Dissector) segment(key [2]netip.AddrPort, seg segment, truncated error) {
	s := r.streams[key]
	if s == nil {
		if len(r.streams) >= maxStreams {
			r.dropStreams()
		}
		s = &stream{next: seg.seq}
		r.streams[key] = s
	}
	s.early = append(s.early, seg)
	s.held += len(seg.data)
	r.advance(s)
	for s.held > maxEarlyBytes || len(s.early) > maxEarlySegments {
		r.skipGap(s)
	}
	if truncated != nil {
		r.fail(seg.at, "%v", truncated)
		delete(r.streams, key)
	}
}

// advance takes the segments that follow on. Sequence numbers wrap, so only their differences are compared.
func (r *Dissector) advance(s *stream) {
	slices.SortStableFunc(s.early, func(a, b segment) int { return cmp.Compare(int32(a.seq-s.next), int32(b.seq-s.next)) })
	for ; len(s.early) > 0 && int32(s.early[0].seq-s.next) <= 0; s.early = s.early[1:] {
		seg := s.early[0]
		s.held -= len(seg.data)
		if repeated := s.next - seg.seq; repeated < uint32(len(seg.data)) {
			s.pending = append(s.pending, seg.data[repeated:]...)
			s.next = seg.seq + uint32(len(seg.data))
			if seg.at.Frame > s.at.Frame {
				s.at = seg.at
			}
			r.cut(s)
		}
	}
}

// cut takes the whole messages from the front of a stream.
func (r *Dissector) cut(s *stream) {
	for len(s.pending) >= commonHeader {
		if !startsM3UA(s.pending) {
			r.discardPending(s, "the TCP stream has no M3UA header where one is due")
			return
		}
		length := int(binary.BigEndian.Uint32(s.pending[4:]))
		if length > len(s.pending) {
			return
		}
		r.out = append(r.out, Message{Place: s.at, Protocol: M3UA, Data: s.pending[:length:length]})
		s.pending, s.proven = s.pending[length:], true
	}
}

// skipGap stops waiting for a missing segment.
func (r *Dissector) skipGap(s *stream) {
	s.next, s.at = s.early[0].seq, s.early[0].at
	r.discardPending(s, "the capture lacks a TCP segment before this one")
	r.advance(s)
}

// discardPending discards the start of a message. The stream resumes at the next segment that begins with one.
func (r *Dissector) discardPending(s *stream, why string) {
	if s.proven {
		r.fail(s.at, "%s", why)
	} else if len(s.pending) > 0 {
		r.skip(s.at, notM3UA)
	}
	s.pending, s.proven = nil, false
}

func (r *Dissector) dropStream(key [2]netip.AddrPort) {
	s := r.streams[key]
	for len(s.early) > 0 {
		r.skipGap(s)
	}
	if len(s.pending) > 0 {
		r.discardPending(s, "the TCP stream ends within an M3UA message")
	}
	delete(r.streams, key)
}

func (r *Dissector) dropStreams() {
	byFrame := func(a, b [2]netip.AddrPort) int { return r.streams[a].at.Frame - r.streams[b].at.Frame }
	for _, key := range slices.SortedFunc(maps.Keys(r.streams), byFrame) {
		r.dropStream(key)
	}
}
