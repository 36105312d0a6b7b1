package registry

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"scpnode/cluster/internal/membership"
	"scpnode/cluster/internal/pb"
	"scpnode/services"
)

const (
	keptNotes = 10_000
	maxDetail = 1 << 10
	// repeatWindow is how many notes back a repeat is recognised. One comes within seconds, or never.
	repeatWindow = 1000
)

// Notes returns the notes that are kept, oldest first. The caller must not change them.
func (r *Registry) Notes() []*pb.Note {
	r.machine.mu.Lock()
	defer r.machine.mu.Unlock()
	return r.machine.notes
}

// note records what a change did, in the same step of the log as the change itself.
func (m *machine) note(change *pb.Change, entry services.AuditEntry) {
	m.mu.Lock()
	defer m.mu.Unlock()
	note := &pb.Note{
		Number: 1, WallTime: change.GetWallTime(), Author: change.GetAuthor(), Nonce: change.GetNonce(),
		Action: entry.Action, Subject: entry.Subject, Detail: strings.ToValidUTF8(entry.Detail[:min(len(entry.Detail), maxDetail)], ""),
	}
	if len(m.notes) > 0 {
		note.Number += m.notes[len(m.notes)-1].GetNumber()
	}
	m.notes = append(m.notes[max(0, len(m.notes)+1-keptNotes):], note)
}

// noted reports whether a change has been made already. Without it, a late repeat could bring a token back.
func (m *machine) noted(nonce string) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return nonce != "" && slices.ContainsFunc(m.notes[max(0, len(m.notes)-repeatWindow):], func(n *pb.Note) bool { return n.GetNonce() == nonce })
}

// noteMembership leaves out the steps by which the cluster carries a change out.
func (m *machine) noteMembership(change *pb.Change, old, next *pb.Membership) {
	if next.GetGeneration() != old.GetGeneration() {
		m.noteGeneration(change, old, next)
		return
	}
	for _, member := range next.GetMembers() {
		entry := services.AuditEntry{Subject: member.GetId(), Detail: settingsOf(member)}
		switch before := membership.Of(old).Member(member.GetId()); {
		case before == nil:
			entry.Action = "member.add"
		case !member.GetLeaving() && (before.GetLeaving() || settingsOf(before) != entry.Detail):
			entry.Action = "member.set"
		default:
			continue
		}
		m.note(change, entry)
	}
	for _, before := range old.GetMembers() {
		if after := membership.Of(next).Member(before.GetId()); !before.GetLeaving() && (after == nil || after.GetLeaving()) {
			m.note(change, services.AuditEntry{Action: "member.remove", Subject: before.GetId()})
		}
	}
	if !slices.Equal(old.GetLeaderSites(), next.GetLeaderSites()) {
		m.note(change, services.AuditEntry{Action: "member.prefer", Detail: cmp.Or(strings.Join(next.GetLeaderSites(), ", "), "no site")})
	}
}

func (m *machine) noteGeneration(change *pb.Change, old, next *pb.Membership) {
	var ids []string
	for _, member := range next.GetMembers() {
		ids = append(ids, member.GetId())
	}
	action, author := "cluster.restore", restoreAuthor
	switch {
	case old == nil:
		action, author = "cluster.found", change.GetAuthor()
	case next.GetPromotedBy() != "":
		action, author = "cluster.promote", next.GetPromotedBy()
	}
	entry := services.AuditEntry{Action: action, Subject: fmt.Sprint("epoch ", next.GetGeneration()), Detail: "members " + strings.Join(ids, ", ")}
	m.note(&pb.Change{WallTime: change.GetWallTime(), Author: author}, entry)
}

func settingsOf(m *pb.Member) string {
	text := fmt.Sprintf("site %s, role %s, raft %s", m.GetSite(), strings.ToLower(m.GetRole().String()), m.GetRaft())
	if m.GetNats() != "" {
		text += ", nats " + m.GetNats()
	}
	if m.GetDrained() {
		text += ", drained"
	}
	return text
}
