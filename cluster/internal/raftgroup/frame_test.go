package raftgroup

import (
	"bytes"
	"testing"

	"google.golang.org/protobuf/proto"

	"scpnode/cluster/internal/pb"
)

func FuzzFrame(f *testing.F) {
	f.Add([]byte("\x00\x00\x00\x03\x0a\x01xand then Raft"))
	f.Add([]byte("GET / HTTP/1.1\r\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		var first, second pb.Greeting
		var again bytes.Buffer
		if receive(bytes.NewReader(data), &first) != nil {
			return
		}
		if err := send(&again, &first); err != nil {
			t.Fatal(err)
		}
		again.WriteString("rest")
		if err := receive(&again, &second); err != nil || !proto.Equal(&first, &second) || again.String() != "rest" {
			t.Fatalf("%v came back as %v, leaving %q: %v", &first, &second, &again, err)
		}
	})
}
