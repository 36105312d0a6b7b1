package membership

import (
	"errors"
	"fmt"
	"slices"

	"scpnode/cluster/internal/pb"
)

// MaxMembers bounds a cluster.
const MaxMembers = 64

// The refusals of a change. ErrUnsafe is for any change that would put the cluster at risk.
var (
	ErrNoMember = errors.New("no such member")
	ErrUnsafe   = errors.New("refused")
)

// Set replaces the member with an ID, or else adds one, and places the groups again.
func (ms Membership) Set(id string, m *pb.Member) error {
	if old := ms.Member(id); old != nil {
		m.Disk, m.FeatureLevel = old.GetDisk(), old.GetFeatureLevel()
		ms.Members[slices.Index(ms.GetMembers(), old)] = m
	} else {
		m.Disk = ms.GetVersion()
		ms.Members = append(ms.GetMembers(), m)
	}
	if slices.ContainsFunc(ms.GetMembers(), func(other *pb.Member) bool { return other != m && other.GetRaft() == m.GetRaft() }) {
		return fmt.Errorf("%w: another member has the Raft address %s", ErrUnsafe, m.GetRaft())
	}
	return ms.checkAndPlace()
}

// Remove marks a member as leaving. It stays listed until other members hold what it held.
func (ms Membership) Remove(id string) error {
	m, err := ms.existing(id)
	if err != nil {
		return err
	}
	m.Leaving = true
	return ms.checkAndPlace()
}

// SetLeaderSites names the sites that should lead, best first.
func (ms Membership) SetLeaderSites(sites []string) error {
	for _, site := range sites {
		if !slices.ContainsFunc(ms.GetMembers(), func(m *pb.Member) bool { return m.GetSite() == site }) {
			return fmt.Errorf("%w: no member is in site %.63q", ErrUnsafe, site)
		}
	}
	ms.LeaderSites = slices.Compact(slices.Clone(sites))
	return nil
}

// ReplaceDisk gives a member that has lost its data a new name in Raft.
func (ms Membership) ReplaceDisk(id string) error {
	m, err := ms.existing(id)
	if err != nil {
		return err
	}
	m.Disk = ms.GetVersion()
	return nil
}

// Announce takes the addresses and the feature level that a member reports of itself.
func (ms Membership) Announce(self *pb.Member) error {
	m, err := ms.existing(self.GetId())
	if err != nil {
		return err
	}
	m.Raft, m.Nats, m.FeatureLevel = self.GetRaft(), self.GetNats(), self.GetFeatureLevel()
	ms.RaiseLevel()
	return nil
}

func (ms Membership) existing(id string) (*pb.Member, error) {
	if m := ms.Member(id); m != nil {
		return m, nil
	}
	return nil, fmt.Errorf("%w: %.63q", ErrNoMember, id)
}

func (ms Membership) checkAndPlace() error {
	takesCalls := func(m *pb.Member) bool { return m.GetRole() == pb.Member_FULL && !m.GetLeaving() && !m.GetDrained() }
	switch {
	case len(ms.GetMembers()) > MaxMembers:
		return fmt.Errorf("%w: a cluster has at most %d members", ErrUnsafe, MaxMembers)
	case !slices.ContainsFunc(ms.GetMembers(), takesCalls):
		return fmt.Errorf("%w: no full member would be left to take calls", ErrUnsafe)
	}
	ms.Place()
	return nil
}
