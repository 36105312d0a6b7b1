package devcluster

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"

	"github.com/hashicorp/go-msgpack/v2/codec"
	"google.golang.org/protobuf/encoding/protowire"
)

const (
	relayChunk = 32 << 10
	// maxRequest is the most that is gathered as one request. A longer one ends the reading of its connection.
	maxRequest = 16 << 20
	// maxGreeting also tells a greeting's length from the first bytes of TLS.
	maxGreeting = 1 << 20

	// The fields of the Raft port's Greeting message.
	greetingFrom, greetingGroup = 4, 5
)

// Kind is the kind of a request to a Raft port. It is empty for NATS, and with TLS.
type Kind string

// The kinds.
const (
	Greeting   Kind = "greeting"
	Heartbeat  Kind = "heartbeat"
	Append     Kind = "append"
	Vote       Kind = "vote" // or pre-vote
	Snapshot   Kind = "snapshot"
	TimeoutNow Kind = "timeout-now"
)

// rpcKinds is indexed by the byte that starts a request of hashicorp/raft.
var rpcKinds = []Kind{Append, Vote, Snapshot, TimeoutNow, Vote}

var errUnreadable = errors.New("not a request to a Raft port")

// piece is a part of a stream, or without data its end.
type piece struct {
	data        []byte
	kind        Kind
	from, group string // of a greeting
}

// splitter cuts a stream to a Raft port into its requests. It passes on every byte, and from the first that it
// cannot read, it does so as they come.
type splitter struct {
	source  *bufio.Reader
	taken   bytes.Buffer // what has been read of the next piece
	parse   func() (piece, error)
	decoder *codec.Decoder
}

func newSplitter(stream io.Reader, raft bool) *splitter {
	s := &splitter{source: bufio.NewReader(stream)}
	if raft {
		s.parse = s.greeting
	}
	return s
}

func (s *splitter) next() piece {
	if s.parse == nil {
		s.taken.Grow(relayChunk)
		room := s.taken.AvailableBuffer()[:relayChunk]
		n, _ := s.source.Read(room) // any error is the end
		return piece{data: bytes.Clone(room[:n])}
	}
	p, err := s.parse()
	if err != nil || p.kind == Snapshot { // whose state follows, unframed
		s.parse = nil
	}
	p.data = bytes.Clone(s.taken.Bytes())
	s.taken.Reset()
	return p
}

// Read is for the parsers, and keeps what they take.
func (s *splitter) Read(p []byte) (int, error) {
	if s.taken.Len() > maxRequest {
		return 0, errUnreadable
	}
	n, err := s.source.Read(p)
	s.taken.Write(p[:n])
	return n, err
}

func (s *splitter) greeting() (piece, error) {
	var size uint32
	if err := binary.Read(s, binary.BigEndian, &size); err != nil {
		return piece{}, err
	}
	if size > maxGreeting {
		return piece{}, errUnreadable
	}
	message := make([]byte, size)
	if _, err := io.ReadFull(s, message); err != nil {
		return piece{}, err
	}
	p := piece{kind: Greeting}
	for len(message) > 0 {
		field, _, length := protowire.ConsumeField(message)
		if length < 0 {
			return piece{}, errUnreadable
		}
		_, _, tagLength := protowire.ConsumeTag(message)
		text, _ := protowire.ConsumeString(message[tagLength:length])
		switch int(field) {
		case greetingFrom:
			p.from = text
		case greetingGroup:
			p.group = text
		}
		message = message[length:]
	}
	s.parse, s.decoder = s.request, codec.NewDecoder(s, &codec.MsgpackHandle{})
	return p, nil
}

func (s *splitter) request() (piece, error) {
	var rpc uint8
	if err := binary.Read(s, binary.BigEndian, &rpc); err != nil {
		return piece{}, err
	}
	if int(rpc) >= len(rpcKinds) {
		return piece{}, errUnreadable
	}
	var request struct {
		PrevLogEntry uint64
		Entries      []struct{ Index uint64 }
	}
	if err := s.decoder.Decode(&request); err != nil {
		return piece{}, err
	}
	if rpcKinds[rpc] == Append && request.PrevLogEntry == 0 && len(request.Entries) == 0 {
		return piece{kind: Heartbeat}, nil
	}
	return piece{kind: rpcKinds[rpc]}, nil
}
