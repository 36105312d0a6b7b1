package schema

import "reflect"

// Item is one element of a value, with the elements inside it.
type Item struct {
	Node     *Node
	Value    reflect.Value // never a pointer
	Implied  bool          // not sent, since a reader assumes it
	Children []Item
}

// Items lays out the struct that source points to as it would be sent, with the defaults that a reader would add.
func (n *Node) Items(source any) Item { return n.item(reflect.ValueOf(source).Elem(), false) }

func (n *Node) item(v reflect.Value, implied bool) Item {
	it := Item{Node: n, Value: reflect.Indirect(v), Implied: implied}
	v = it.Value
	if !v.IsValid() {
		return it
	}
	switch n.Kind {
	case KindList:
		for i := range v.Len() {
			it.Children = append(it.Children, n.Element.item(v.Index(i), false))
		}
	case KindChoice, KindContaining:
		if m, f := n.chosen(v); f == nil {
			it.Children = []Item{m.item(m.In(v), implied)}
		}
	case KindSequence:
		for _, m := range n.Members {
			if sent := m.Required || m.isSet(v); sent || m.HasDefault {
				it.Children = append(it.Children, m.item(m.In(v), implied || !sent))
			}
		}
	default:
	}
	return it
}

// Each calls visit for every list item of type T in the struct that source points to, however deep.
func Each[T any](n *Node, source any, visit func(*T)) { each(n, reflect.ValueOf(source), visit) }

func each[T any](n *Node, v reflect.Value, visit func(*T)) {
	v = reflect.Indirect(v)
	if !v.IsValid() {
		return
	}
	for _, m := range n.Members {
		if m.Kind >= KindList {
			each(m, m.In(v), visit)
		}
	}
	for i := 0; n.Kind == KindList && i < v.Len(); i++ {
		if item, ok := reflect.TypeAssert[*T](v.Index(i).Addr()); ok {
			visit(item)
		} else {
			each(n.Element, v.Index(i), visit)
		}
	}
}
