package schema

import (
	"reflect"
	"strconv"
)

// planBlock returns the type of a root's block: one allocation that holds the decoded struct in its first field, and
// in the others the values of its usual pointers. That halves the objects that an InitialDP leaves to the collector.
func (n *Node) planBlock() reflect.Type {
	fields := []reflect.StructField{{Name: "Root", Type: n.goType}}
	var visit func(*Node)
	visit = func(parent *Node) {
		// What is below a rare pointer is rare. Lists are not entered, since their items would share a slot.
		for _, m := range parent.Members {
			if m.usual && m.pointer {
				m.slot = len(fields)
				fields = append(fields, reflect.StructField{Name: "Slot" + strconv.Itoa(m.slot), Type: m.goType})
			}
			if m.usual || !m.pointer {
				visit(m)
			}
		}
	}
	visit(n)
	return reflect.StructOf(fields)
}

// allocate points a pointer at a zero value, and returns that value.
func (n *Node) allocate(pointer, block reflect.Value) reflect.Value {
	if n.slot == 0 {
		pointer.Set(reflect.New(n.goType))
	} else {
		pointer.Set(block.Field(n.slot).Addr())
	}
	return pointer.Elem()
}
