package schema

import "scpnode/stack/internal/ber"

// Skipped calls visit for each element of a parameter that Decode passes over, with the node that holds it.
// The parameter must be one that Decode takes.
func (n *Node) Skipped(parameter []byte, visit func(in *Node, e ber.Element)) {
	if e, err := ber.Parse(parameter); err == nil {
		n.skipped(e, visit)
	}
}

func (n *Node) skipped(e ber.Element, visit func(*Node, ber.Element)) {
	r, _ := e.Children() // empty for a primitive
	switch {
	case n.Kind < KindList:
		return
	case n.Kind == KindContaining:
		r, _ = e.Encapsulated()
	case n.Kind == KindChoice && n.Tag == 0:
		r = ber.NewReader(e.Raw)
	}
	for child, err := r.Next(); err == nil; child, err = r.Next() {
		switch i := n.member(child.Tag, 0); {
		case n.Kind == KindList:
			n.Element.skipped(child, visit)
		case i >= 0:
			n.Members[i].skipped(child, visit)
		default:
			visit(n, child)
		}
	}
}
