package engine

import (
	"flag"
	"slices"
	"sync"
	"testing"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/pb"
)

// scratch lends short-lived bytes: the encoded parts of a message, and the copies that decoded strings point into.
// They are valid until release.
type scratch struct {
	buffer []byte
	lent   [][]byte // only while poisoning
}

// pack never returns nil, which would stand for a part that is absent.
func (s *scratch) pack(m pb.Generated) []byte {
	return s.lend(pb.Append(s.room(), m))
}

// packAny is pack for a service's message.
func (s *scratch) packAny(m proto.Message) ([]byte, error) {
	grown, err := pb.Marshal(s.room(), m)
	if err != nil {
		return nil, err
	}
	return s.lend(grown), nil
}

func (s *scratch) copy(b []byte) []byte { return s.lend(append(s.room(), b...)) }

// room returns the slice to append to.
func (s *scratch) room() []byte { return slices.Grow(s.buffer, 1) }

// lend returns what was appended to room.
func (s *scratch) lend(grown []byte) []byte {
	part := slices.Clip(grown[len(s.buffer):])
	s.buffer = grown
	if poisoning() {
		s.lent = append(s.lent, part)
	}
	return part
}

// release takes back all that was lent.
func (s *scratch) release() {
	s.buffer = s.buffer[:0]
	if len(s.lent) == 0 {
		return
	}
	for _, part := range s.lent {
		for i := range part {
			part[i] = poison
		}
	}
	// Reusing the buffer could write the same strings in the same places, and hide the poison.
	*s = scratch{}
}

// poison overwrites released bytes in tests. A service that keeps a borrowed string then reads "####" every time,
// where in production it would read another call's data now and then.
const poison = '#'

var inTest = testing.Testing()

func poisoning() bool { return inTest && !benchmarking() }

var benchmarking = sync.OnceValue(func() bool {
	pattern := flag.Lookup("test.bench")
	return pattern != nil && pattern.Value.String() != ""
})
