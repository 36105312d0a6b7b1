package capture

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/bits"
	"slices"

	"github.com/gopacket/gopacket/layers"
)

const (
	chunkHeader = 4
	dataHeader  = 16
	chunkData   = 0
	chunkIData  = 64

	firstFragment = 0b10
	lastFragment  = 0b01

	// maxFragments bounds the chunks that wait for the rest of their messages.
	maxFragments = 1024
)

// chunkKey leaves out the IP addresses, since an association with several may change paths within a message.
type chunkKey struct {
	from, to uint16
	tag, tsn uint32
}

type fragment struct {
	at    Place
	flags byte
	data  []byte
}

// sctp takes the DATA chunks of a packet (RFC 9260 3.2 and 3.3.1).
func (r *reader) sctp(at Place, packet *layers.SCTP) error {
	if len(packet.Contents) == 0 {
		return errors.New("the SCTP header is cut short")
	}
	for rest := packet.Payload; len(rest) >= chunkHeader; {
		length := int(binary.BigEndian.Uint16(rest[2:]))
		if length < chunkHeader || length > len(rest) || rest[0] == chunkData && length < dataHeader {
			return fmt.Errorf("an SCTP chunk has the length %d, with %d bytes left in the packet", length, len(rest))
		}
		switch rest[0] {
		case chunkData:
			key := chunkKey{at.From.Port(), at.To.Port(), packet.VerificationTag, binary.BigEndian.Uint32(rest[4:])}
			r.chunk(key, binary.BigEndian.Uint32(rest[12:]), fragment{at, rest[1], rest[dataHeader:length]})
		case chunkIData:
			return errors.New("SCTP I-DATA chunks are not supported")
		}
		rest = rest[min(len(rest), (length+3)&^3):]
	}
	return nil
}

var protocols = map[uint32]Protocol{2: M2UA, m3uaPPID: M3UA, 5: M2PA}

func (r *reader) chunk(key chunkKey, ppid uint32, f fragment) {
	// Some stacks leave the identifier unset, or send it in the host's byte order.
	protocol := cmp.Or(protocols[ppid], protocols[bits.ReverseBytes32(ppid)])
	if protocol == "" && ppid != 0 {
		return
	}
	data := f.data
	if f.flags&(firstFragment|lastFragment) != firstFragment|lastFragment {
		data = r.join(key, f)
		if data == nil {
			return
		}
	}
	if protocol == "" {
		protocol = protocolOf(data)
	}
	if protocol != "" {
		r.out = append(r.out, Message{Place: f.at, Protocol: protocol, Data: data})
	}
}

// protocolOf tells a message's protocol from the class in the header that all three share.
func protocolOf(data []byte) Protocol {
	const classM2UA, classM2PA = 6, 11
	switch {
	case len(data) < commonHeader:
		return ""
	case startsM3UA(data):
		return M3UA
	case data[0] == 1 && data[2] == classM2UA:
		return M2UA
	case data[0] == 1 && data[2] == classM2PA:
		return M2PA
	}
	return ""
}

// join keeps a fragment, and returns its message if that is now whole. The fragments of one message have
// consecutive TSNs, and may be captured in any order and more than once.
func (r *reader) join(key chunkKey, f fragment) []byte {
	if r.joined.Get(key) {
		return nil
	}
	if len(r.fragments) >= maxFragments {
		r.dropFragments()
	}
	f.data = bytes.Clone(f.data)
	r.fragments[key] = f
	last, ends := r.reach(key, 1, lastFragment)
	first, begins := r.reach(key, math.MaxUint32, firstFragment)
	if !begins || !ends {
		return nil
	}
	var whole []byte
	for key.tsn = first; key.tsn != last+1; key.tsn++ {
		whole = append(whole, r.fragments[key].data...)
		delete(r.fragments, key)
		r.joined.Put(key, true)
	}
	return whole
}

// reach steps through adjoining fragments to the TSN of one that has the flag. The step wraps, as TSNs do.
func (r *reader) reach(key chunkKey, step uint32, flag byte) (tsn uint32, found bool) {
	for ; ; key.tsn += step {
		if f, held := r.fragments[key]; !held || f.flags&flag != 0 {
			return key.tsn, held
		}
	}
}

// dropFragments gives up the messages that are not whole, with an error for each frame that holds a part of one.
func (r *reader) dropFragments() {
	waiting := slices.SortedFunc(maps.Values(r.fragments), func(a, b fragment) int { return a.at.Frame - b.at.Frame })
	for _, f := range slices.CompactFunc(waiting, func(a, b fragment) bool { return a.at.Frame == b.at.Frame }) {
		r.fail(f.at, "the capture lacks the rest of a fragmented SCTP message")
	}
	clear(r.fragments)
}
