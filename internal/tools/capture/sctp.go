package capture

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"maps"
	"math"
	"math/bits"
	"slices"
)

const (
	sctpHeader  = 12
	chunkHeader = 4
	dataHeader  = 16
	chunkData   = 0
	chunkIData  = 64

	unordered     = 0b100
	firstFragment = 0b10
	lastFragment  = 0b01

	// maxFragments bounds the chunks that wait for the rest of their messages.
	maxFragments = 1024
)

var dataHeaders = map[byte]int{chunkData: dataHeader, chunkIData: dataHeader + 4}

// chunkKey leaves out the IP addresses, since an association with several may change paths within a message.
type chunkKey struct {
	from, to uint16
	tag, tsn uint32

	// I-DATA numbers the fragments within each message, and that number stands in for the TSN.
	interleaved bool
	stream      uint16
	message     uint32
	unordered   bool
}

type fragment struct {
	at    Place
	flags byte
	ppid  uint32
	data  []byte
}

// sctp takes the data chunks of a packet (RFC 9260 3.2).
func sctp(p *packet) header {
	if len(p.data) < sctpHeader {
		p.fail(p.at, "%v", cmp.Or(p.truncated, errors.New("the SCTP header is cut short")))
		return nil
	}
	p.recognised = p.recognised || hasSCTPChecksum(p.data)
	h := p.take(sctpHeader)
	p.setPorts(be.Uint16(h), be.Uint16(h[2:]))
	key := chunkKey{from: p.at.From.Port(), to: p.at.To.Port(), tag: be.Uint32(h[4:])}
	reason := "SCTP with no data, such as a SACK or a heartbeat"
	taken := false
	for rest := p.data; len(rest) >= chunkHeader; {
		length := int(be.Uint16(rest[2:]))
		size, isData := dataHeaders[rest[0]]
		if length < max(chunkHeader, size) || length > len(rest) {
			p.fail(p.at, "%v", cmp.Or(p.truncated, fmt.Errorf("an SCTP chunk has the length %d, with %d bytes left in the packet", length, len(rest))))
			return nil
		}
		if isData {
			reason = p.chunk(parseChunk(key, p.at, rest[:length]))
			taken = taken || reason == ""
		}
		rest = rest[min(len(rest), padded(length)):]
	}
	switch {
	case p.truncated != nil:
		p.fail(p.at, "%v", p.truncated)
	case !taken:
		p.skipped = reason
	}
	return nil
}

// hasSCTPChecksum reports whether the bytes are an SCTP packet with the right CRC32c (RFC 9260 6.8).
func hasSCTPChecksum(data []byte) bool {
	if len(data) < sctpHeader+chunkHeader {
		return false
	}
	table := crc32.MakeTable(crc32.Castagnoli)
	sum := crc32.Update(0, table, data[:8])
	sum = crc32.Update(sum, table, make([]byte, 4))
	return crc32.Update(sum, table, data[sctpHeader:]) == binary.LittleEndian.Uint32(data[8:])
}

// parseChunk reads a DATA chunk (RFC 9260 3.3.1) or an I-DATA chunk (RFC 8260 2.1).
func parseChunk(key chunkKey, at Place, chunk []byte) (chunkKey, fragment) {
	f := fragment{at: at, flags: chunk[1], data: chunk[dataHeaders[chunk[0]]:]}
	if chunk[0] == chunkData {
		key.tsn = be.Uint32(chunk[4:])
		f.ppid = be.Uint32(chunk[12:])
		return key, f
	}
	key.interleaved = true
	key.stream = be.Uint16(chunk[8:])
	key.message = be.Uint32(chunk[12:])
	key.unordered = f.flags&unordered != 0
	if f.flags&firstFragment != 0 {
		f.ppid = be.Uint32(chunk[16:])
	} else {
		key.tsn = be.Uint32(chunk[16:])
	}
	return key, f
}

var protocols = map[uint32]Protocol{2: M2UA, m3uaPPID: M3UA, 4: SUA, 5: M2PA}

var unreadPayloads = map[uint32]string{1: "IUA", 7: "H.248", 18: "S1AP", 46: "Diameter", 47: "Diameter in DTLS", 60: "NGAP"}

// chunk takes a data chunk. It returns the reason if it has no use for it.
func (r *Dissector) chunk(key chunkKey, f fragment) (skipped string) {
	const whole = firstFragment | lastFragment
	wanted := key.interleaved || f.ppid == 0 || f.protocol() != "" // in I-DATA only the first fragment has the identifier
	if f.flags&whole != whole && wanted {
		if r.joined.Value(key) {
			return "a repeated SCTP fragment"
		}
		var complete bool
		f, complete = r.join(key, f)
		if !complete {
			return ""
		}
	}
	protocol := f.protocol()
	if protocol == "" {
		return cmp.Or(unreadPayloads[f.ppid], fmt.Sprint("SCTP with payload protocol ", f.ppid))
	}
	r.out = append(r.out, Message{Place: f.at, Protocol: protocol, Data: f.data})
	return ""
}

// protocol allows for stacks that leave the identifier unset, or send it in the host's byte order.
func (f fragment) protocol() Protocol {
	if f.ppid == 0 {
		return ProtocolOf(f.data)
	}
	return cmp.Or(protocols[f.ppid], protocols[bits.ReverseBytes32(f.ppid)])
}

// ProtocolOf tells an adaptation layer from the class in the header that they all share. It returns "" for any other message.
func ProtocolOf(data []byte) Protocol {
	const classM2UA, classConnectionless, classConnectionOriented, classM2PA = 6, 7, 8, 11
	switch {
	case len(data) < commonHeader || data[0] != 1:
		return ""
	case startsM3UA(data):
		return M3UA
	case data[2] == classM2UA:
		return M2UA
	case data[2] == classConnectionless, data[2] == classConnectionOriented:
		return SUA
	case data[2] == classM2PA:
		return M2PA
	}
	return ""
}

// join keeps a fragment, and returns its message if that is now whole. The fragments of one message have
// consecutive TSNs, and may be captured in any order and more than once.
func (r *Dissector) join(key chunkKey, f fragment) (_ fragment, complete bool) {
	if len(r.fragments) >= maxFragments {
		r.dropFragments()
	}
	f.data = bytes.Clone(f.data)
	r.fragments[key] = f
	last, ends := r.reach(key, 1, lastFragment)
	first, begins := r.reach(key, math.MaxUint32, firstFragment)
	if !begins || !ends {
		return f, false
	}
	key.tsn = first
	whole := fragment{at: f.at, ppid: r.fragments[key].ppid}
	for ; key.tsn != last+1; key.tsn++ {
		whole.data = append(whole.data, r.fragments[key].data...)
		delete(r.fragments, key)
		r.joined.Put(key, true)
	}
	return whole, true
}

// reach steps through adjoining fragments to the TSN of one that has the flag. The step wraps, as TSNs do.
func (r *Dissector) reach(key chunkKey, step uint32, flag byte) (tsn uint32, found bool) {
	for ; ; key.tsn += step {
		if f, held := r.fragments[key]; !held || f.flags&flag != 0 {
			return key.tsn, held
		}
	}
}

// dropFragments gives up the messages that are not whole, with an error for each frame that holds a part of one.
func (r *Dissector) dropFragments() {
	waiting := slices.SortedFunc(maps.Values(r.fragments), func(a, b fragment) int { return a.at.Frame - b.at.Frame })
	for _, f := range slices.CompactFunc(waiting, func(a, b fragment) bool { return a.at.Frame == b.at.Frame }) {
		r.fail(f.at, "the capture lacks the rest of a fragmented SCTP message")
	}
	clear(r.fragments)
}
