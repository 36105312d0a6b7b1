package raftgroup

import "github.com/hashicorp/raft"

const voteTermKey, voteCandidateKey = "LastVoteTerm", "LastVoteCand"

// orderedVotes stores a vote's candidate before its term. Raft writes the term first, so a crash between the
// two turns the previous vote into one of the new term, and Raft then repeats it without comparing logs
// (hashicorp/raft 661). In this order the crash leaves a vote of a term that is over.
type orderedVotes struct {
	raft.StableStore
	term uint64 // of the vote that is being cast
}

func (s *orderedVotes) SetUint64(key []byte, value uint64) error {
	if string(key) == voteTermKey {
		s.term = value
		return nil
	}
	return s.StableStore.SetUint64(key, value)
}

func (s *orderedVotes) Set(key, value []byte) error {
	if err := s.StableStore.Set(key, value); err != nil || string(key) != voteCandidateKey {
		return err
	}
	return s.StableStore.SetUint64([]byte(voteTermKey), s.term)
}
