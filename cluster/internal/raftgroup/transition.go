package raftgroup

import "github.com/hashicorp/raft"

// Refound is the earlier name of Recover.
func Refound(c Config, machine raft.FSM) error { return Recover(c, machine) }
