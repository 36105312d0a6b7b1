package raftgroup

import (
	"io"
	"testing"
	"time"

	"github.com/hashicorp/raft"
)

func TestAPipelineWhoseAnswersGoUnreadNeverBlocks(t *testing.T) {
	var ends [2]*raft.NetworkTransport
	for i := range ends {
		end, err := raft.NewTCPTransport("127.0.0.1:0", nil, 1, time.Minute, io.Discard)
		if err != nil {
			t.Fatal(err)
		}
		defer end.Close()
		ends[i] = end
	}
	go func() {
		for {
			select {
			case request := <-ends[1].Consumer():
				request.Respond(&raft.AppendEntriesResponse{Success: false}, nil)
			case <-t.Context().Done():
				return
			}
		}
	}()
	p, err := (&transport{NetworkTransport: ends[0]}).AppendEntriesPipeline("follower", ends[1].LocalAddr())
	if err != nil {
		t.Fatal(err)
	}
	defer p.Close()
	defer time.AfterFunc(time.Minute, func() { t.Error("a send is blocked"); p.Close() }).Stop()
	sent := 0
	for ; err == nil; sent++ {
		_, err = p.AppendEntries(&raft.AppendEntriesRequest{Term: 1}, &raft.AppendEntriesResponse{})
	}
	if sent <= unreadAnswers || len(p.Consumer()) != unreadAnswers {
		t.Errorf("the pipeline ended after %d sends and %d answers: %v", sent, len(p.Consumer()), err)
	}
}
