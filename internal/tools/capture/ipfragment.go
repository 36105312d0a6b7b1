package capture

import (
	"bytes"
	"hash/crc32"
	"maps"
	"net/netip"
	"slices"
	"time"
)

const (
	maxDatagrams      = 1024
	maxDatagramBytes  = 1 << 16
	maxDatagramPieces = 256
	maxDatagramWait   = time.Minute // of the capture's time, after which an ID may be in use again
)

type datagramKey struct {
	from, to netip.Addr
	protocol byte
	id       uint32
}

// pieceKey tells a fragment that is captured again from one of a later datagram with the same ID.
type pieceKey struct {
	datagramKey
	offset   int
	checksum uint32
}

// piece is a fragment, whose bytes are in its datagram.
type piece struct {
	pieceKey
	at  Place
	end int
}

// datagram is an IP packet of which some fragments have come.
type datagram struct {
	pieces []piece // by offset
	data   []byte
	ended  bool // the last fragment has come, so data has its full length
}

// ipFragment keeps a fragment, and goes on with its datagram if that is now whole.
func (p *packet) ipFragment(protocol byte, id uint32, offset int, more, whole bool) header {
	next := p.protocol(protocol)
	end := offset + len(p.data)
	switch {
	case next == nil || p.short:
		return nil
	case !whole && protocol == ipSCTP && p.truncated != nil:
		p.fail(p.at, "%v", p.truncated)
		return nil
	case !whole || end > maxDatagramBytes:
		return p.unread("an IP fragment that is cut short or too long")
	}
	key := datagramKey{p.at.From.Addr(), p.at.To.Addr(), protocol, id}
	d := p.datagramFor(key, offset, more)
	d.add(piece{pieceKey{key, offset, crc32.ChecksumIEEE(p.data)}, p.at, end}, p.data)
	d.ended = d.ended || !more
	if !d.isWhole() {
		return nil
	}
	delete(p.datagrams, key)
	for _, joined := range d.pieces {
		p.joinedPieces.Put(joined.pieceKey, true)
	}
	p.data = d.data
	return next
}

// datagramFor returns the datagram that the fragment in hand belongs to. It gives up an older one with the same key.
func (p *packet) datagramFor(key datagramKey, offset int, more bool) *datagram {
	if d := p.datagrams[key]; d != nil {
		recent := p.at.Time.Sub(d.pieces[0].at.Time).Abs() <= maxDatagramWait
		if recent && len(d.pieces) < maxDatagramPieces && d.agrees(offset, p.data, more) {
			return d
		}
		p.dropDatagram(key)
	}
	if len(p.datagrams) >= maxDatagrams {
		p.dropDatagrams()
	}
	p.datagrams[key] = &datagram{}
	return p.datagrams[key]
}

// agrees reports whether a fragment fits the datagram's length, and repeats the bytes that it overlaps.
func (d *datagram) agrees(offset int, data []byte, more bool) bool {
	end := offset + len(data)
	if d.ended && end > len(d.data) || !more && end < len(d.data) {
		return false
	}
	return !slices.ContainsFunc(d.pieces, func(held piece) bool {
		from := max(offset, held.offset)
		to := min(end, held.end)
		return from < to && !bytes.Equal(d.data[from:to], data[from-offset:to-offset])
	})
}

func (d *datagram) add(added piece, data []byte) {
	d.data = append(d.data, make([]byte, max(0, added.end-len(d.data)))...)
	copy(d.data[added.offset:], data)
	at, _ := slices.BinarySearchFunc(d.pieces, added.offset, func(held piece, offset int) int { return held.offset - offset })
	d.pieces = slices.Insert(d.pieces, at, added)
}

func (d *datagram) isWhole() bool {
	reached := 0
	for _, held := range d.pieces {
		if held.offset > reached {
			return false
		}
		reached = max(reached, held.end)
	}
	return d.ended
}

// dropDatagram reports each fragment of a datagram that was never whole. Only SCTP is sure to be a loss of signalling.
func (r *Dissector) dropDatagram(key datagramKey) {
	for _, held := range r.datagrams[key].pieces {
		switch {
		case r.joinedPieces.Value(held.pieceKey):
			r.skip(held.at, "a repeated IP fragment")
		case key.protocol == ipSCTP:
			r.fail(held.at, "the capture lacks the other IP fragments of this SCTP packet")
		default:
			r.skip(held.at, "an IP fragment whose other fragments are missing")
		}
	}
	delete(r.datagrams, key)
}

func (r *Dissector) dropDatagrams() {
	byFrame := func(a, b datagramKey) int {
		return r.datagrams[a].pieces[0].at.Frame - r.datagrams[b].pieces[0].at.Frame
	}
	for _, key := range slices.SortedFunc(maps.Keys(r.datagrams), byFrame) {
		r.dropDatagram(key)
	}
}
