package membership

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"scpnode/cluster/internal/pb"
)

// CheckConfigured fails if the members of a node's configuration could not bootstrap a cluster with that node in it.
func CheckConfigured(members []*pb.Member, node string) error {
	switch {
	case len(members) == 0 || len(members) > MaxMembers:
		return fmt.Errorf("list 1 to %d Members, this node included", MaxMembers)
	case slices.ContainsFunc(members, func(m *pb.Member) bool { return m.GetId() == "" }):
		return errors.New("give each of the Members an ID")
	case !slices.ContainsFunc(members, func(m *pb.Member) bool { return m.GetRole() == pb.Member_FULL }):
		return errors.New("at least one of the Members must have the role Full")
	case Find(members, node) == nil:
		return fmt.Errorf("the Node %q is not the ID of any of the Members", node)
	}
	return nil
}

// ElectionTimeout returns the timeout that suits some members: longer if their voters are in several sites.
func ElectionTimeout(members []*pb.Member) time.Duration {
	sites := map[string]bool{}
	for _, m := range members {
		if m.GetRole() != pb.Member_STANDBY {
			sites[m.GetSite()] = true
		}
	}
	if len(sites) > 1 {
		return 300 * time.Millisecond
	}
	return 150 * time.Millisecond
}
