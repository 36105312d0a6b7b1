package raftgroup

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"google.golang.org/protobuf/proto"
)

// maxFrame holds the membership of the largest cluster many times over.
const maxFrame = 1 << 20

// tlsHandshake is the first two bytes that a TLS client sends.
const tlsHandshake = 0x1603

func send(w io.Writer, m proto.Message) error {
	frame, err := proto.MarshalOptions{}.MarshalAppend(binary.BigEndian.AppendUint32(nil, uint32(proto.Size(m))), m)
	if err == nil {
		_, err = w.Write(frame)
	}
	return err
}

// receive reads no further than its frame, since Raft's own bytes may follow.
func receive(r io.Reader, m proto.Message) error {
	var size uint32
	if err := binary.Read(r, binary.BigEndian, &size); err != nil {
		return err
	}
	if size>>16 == tlsHandshake {
		return errors.New("it speaks TLS, and this port does not; every node needs the same tls and plaintext settings")
	}
	if size > maxFrame {
		return fmt.Errorf("it does not speak as an scpnode does: its first message claims %d bytes", size)
	}
	frame := make([]byte, size)
	if _, err := io.ReadFull(r, frame); err != nil {
		return err
	}
	return proto.Unmarshal(frame, m)
}
