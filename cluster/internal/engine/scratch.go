package engine

import (
	"slices"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/pb"
)

// scratch holds the encoded parts of a message until they have been copied into it. Its owner then empties it.
type scratch []byte

// pack never returns nil, which would stand for a part that is absent.
func (s *scratch) pack(m pb.Generated) []byte {
	return s.took(pb.Append(s.room(), m))
}

// packAny is pack for a service's message.
func (s *scratch) packAny(m proto.Message) ([]byte, error) {
	grown, err := pb.Marshal(s.room(), m)
	if err != nil {
		return nil, err
	}
	return s.took(grown), nil
}

func (s *scratch) copy(b []byte) []byte { return s.took(append(s.room(), b...)) }

// room returns what to append to, and took what was appended.
func (s *scratch) room() []byte { return slices.Grow(*s, 1) }

func (s *scratch) took(grown []byte) (part []byte) {
	part, *s = slices.Clip(grown[len(*s):]), grown
	return part
}
