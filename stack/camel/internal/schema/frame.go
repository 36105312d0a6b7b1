package schema

import (
	"cmp"
	"errors"
	"slices"

	"scpnode/stack/internal/ber"
)

var errWrongLength = errors.New("its length takes in part of the next field")

// frameBreak is a stretch of a SEQUENCE that cannot be split into elements, as after a wrong length.
type frameBreak struct {
	cause  error
	octets []byte
	member int // the one whose length is likely to be wrong, or -1
}

// landmark is a member that comes in order, when a SEQUENCE is split by its lengths.
type landmark struct {
	member     int
	child      int // its place among all the elements
	start, end int // the end is -1 if its length cannot be read, or runs past the SEQUENCE
}

// framing is a SEQUENCE, split by its lengths as far as they can be read.
type framing struct {
	all       []byte
	children  []ber.Element
	starts    []int
	landmarks []landmark
	err       error
}

// frame splits a SEQUENCE into its elements. If one has a wrong length, it finds where the next really starts:
// a wrong length in the IMSI must not hide the called number.
func (n *Node) frame(r ber.Reader) ([]ber.Element, *frameBreak) {
	f := n.split(r)
	// The place that accounts for the most members wins. Of two that are as good, the earlier is there by chance.
	best, resume, ahead := len(f.landmarks), len(f.all), len(f.landmarks)
	var after []ber.Element
	if f.err == nil {
		best++ // the lengths are believed unless some place does better
	}
	for at := 1; at < len(f.all); at++ {
		run, members := n.membersToEnd(f.all[at:])
		if run == nil || f.err == nil && slices.Contains(f.starts, at) {
			continue
		}
		if before := f.landmarksBefore(at, n.member(run[0].Tag, 0)); before+members >= best {
			best, resume, ahead, after = before+members, at, before, run
		}
	}
	if f.err == nil && after == nil {
		return f.children, nil
	}
	children, b := f.upTo(resume, ahead)
	return slices.Concat(children, after), b
}

func (n *Node) split(r ber.Reader) framing {
	f := framing{all: r.Rest()}
	for last := -1; r.More() && f.err == nil; {
		tag, _ := r.Salvage()
		mark := landmark{member: n.member(tag, 0), child: len(f.children), start: len(f.all) - len(r.Rest()), end: -1}
		var child ber.Element
		child, f.err = r.Next()
		if f.err == nil {
			mark.end = mark.start + len(child.Raw)
			f.children = append(f.children, child)
			f.starts = append(f.starts, mark.start)
		}
		if mark.member > last {
			f.landmarks = append(f.landmarks, mark)
			last = mark.member
		}
	}
	return f
}

// landmarksBefore counts those that can precede a member at an offset.
func (f *framing) landmarksBefore(offset, member int) int {
	if i := slices.IndexFunc(f.landmarks, func(l landmark) bool { return l.start >= offset || l.member >= member }); i >= 0 {
		return i
	}
	return len(f.landmarks)
}

// upTo returns the elements and the break ahead of an offset, given how many landmarks are there. The last of those
// does not end at the offset, so it is blamed.
func (f *framing) upTo(offset, landmarks int) ([]ber.Element, *frameBreak) {
	b := &frameBreak{cause: cmp.Or(f.err, errWrongLength), octets: f.all[:offset], member: -1}
	if landmarks == 0 {
		return nil, b
	}
	last := f.landmarks[landmarks-1]
	b.member, b.octets = last.member, f.all[last.start+1:offset]
	if last.end < 0 || last.end >= offset {
		return f.children[:last.child], b
	}
	between := ber.NewReader(f.all[last.end:offset])
	tag, _ := between.Salvage()
	if len(between.Rest()) > 1 && mayBeExtension(tag) || offset == len(f.all) && slices.Max(between.Rest()) == 0 {
		// A vendor's broken field or padding may be at fault instead. The member's value can still show an emergency call.
		return f.children[:last.child+1], b
	}
	return f.children[:last.child], b
}

// mayBeExtension reports whether a later release or a vendor could have added an element with the tag.
func mayBeExtension(tag ber.Tag) bool {
	return tag.Class() == ber.Context || tag.Class() == ber.Private
}

// membersToEnd returns the elements of a run that starts with a member, has its members in order, and fills the octets
// exactly, and how many are members. Chance seldom does all that. For anything else it returns nil.
func (n *Node) membersToEnd(octets []byte) (run []ber.Element, members int) {
	for r, next := ber.NewReader(octets), 0; r.More(); {
		e, err := r.Next()
		if err != nil || len(run) == maxMembers {
			return nil, 0
		}
		switch i := n.member(e.Tag, 0); {
		case i >= next:
			next = i + 1
			members++
		case i >= 0, len(run) == 0, !mayBeExtension(e.Tag):
			return nil, 0
		}
		run = append(run, e)
	}
	return run, members
}

// occursIn reports whether the member's tag is anywhere in the octets, and if asked, starts a whole element there.
func (n *Node) occursIn(octets []byte, whole bool) bool {
	for at := range octets {
		r := ber.NewReader(octets[at:])
		if tag, _ := r.Salvage(); tag == 0 || !n.accepts(tag) {
			continue
		}
		if _, err := r.Next(); err == nil || !whole {
			return true
		}
	}
	return false
}
