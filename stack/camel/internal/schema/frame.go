package schema

import (
	"slices"

	"scpnode/stack/internal/ber"
)

// frameBreak is a stretch of a SEQUENCE that cannot be split into elements, as after a wrong length.
type frameBreak struct {
	cause  error
	octets []byte
	member int // the one whose length is likely to be wrong, or -1
}

// frame splits a SEQUENCE into its elements. If its BER is broken, it returns those ahead of the break and those
// after it: a wrong length in the IMSI must not hide the called number.
func (n *Node) frame(r ber.Reader) ([]ber.Element, *frameBreak) {
	all := r.Rest()
	var children []ber.Element
	// sound counts the children up to the last member that came in order. Later ones may be another's contents.
	sound, soundEnd, last := 0, 0, -1
	for r.More() {
		child, err := r.Next()
		if err != nil {
			after, b := n.resynchronise(all, soundEnd, children[:sound], last)
			b.cause = err
			return slices.Concat(children[:sound], after), b
		}
		children = append(children, child)
		if i := n.member(child.Tag, 0); i > last {
			sound, soundEnd, last = len(children), len(all)-len(r.Rest()), i
		}
	}
	return children, nil
}

// resynchronise finds the elements after a break that starts at an offset. Those ahead of it end with the member last.
func (n *Node) resynchronise(all []byte, start int, ahead []ber.Element, last int) ([]ber.Element, *frameBreak) {
	b, from := &frameBreak{member: -1}, start+1
	rest := ber.NewReader(all[start:])
	tag, _ := rest.Salvage()
	if i := n.member(tag, 0); i > last {
		b.member, last = i, i
	} else if len(ahead) > 0 {
		// No member starts here, so the last one may have ended too soon, or have taken in the start of the next.
		previous := ahead[len(ahead)-1]
		from = start - len(previous.Contents())
		if !previous.Tag.IsConstructed() && slices.Max(b.octets) != 0 { // zeros are padding
			b.member = last
		}
	}
	// A run that starts by chance takes in true members, so the one with the most wins.
	var after []ber.Element
	end := len(all)
	for at := from; at < len(all); at++ {
		if run := n.membersToEnd(all[at:], last+1); run != nil && len(run) >= len(after) {
			after, end = run, at
		}
	}
	b.octets = all[from-1 : end]
	return after, b
}

// membersToEnd returns the elements of a run that starts with a member, has its members in order from an index
// on, and fills the octets exactly. Chance seldom does all that. For anything else it returns nil.
func (n *Node) membersToEnd(octets []byte, next int) (run []ber.Element) {
	for r := ber.NewReader(octets); r.More(); {
		e, err := r.Next()
		if err != nil || len(run) == maxMembers {
			return nil
		}
		switch i := n.member(e.Tag, 0); {
		case i >= next:
			next = i + 1
		case i >= 0, len(run) == 0, e.Tag.Class() != ber.Context && e.Tag.Class() != ber.Private:
			return nil
		}
		run = append(run, e)
	}
	return run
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
