// Package tcap encodes and decodes the messages of ITU Transaction Capabilities (Q.773): the transaction portion,
// the dialogue portion and the components. It keeps no state, and does not look inside a component's parameter.
//
// Decode tells three kinds of damage apart, because Q.774 answers each in its own way:
//
//   - In the transaction portion, it returns a *TransactionError, whose Reply is a P-abort.
//   - In the dialogue portion, it returns a *DialogueError, whose Reply is an abort with a dialogue portion.
//   - In a component, it succeeds with the components before that one, and sets Message.BadComponent.
//
// Damage inside user information only sets Message.BadUserInfo. Append is strict: it refuses what Q.773 does not allow.
package tcap

import "fmt"

// The limits of one message, in both directions. Nesting is limited to 32 levels, and an OID to 64 octets.
const (
	MaxSize       = 4096 // octets; SCCP carries no more than 3952
	MaxComponents = 64
)

// nameOf returns the name of an enumerated value, or its number if the standard gives it none.
func nameOf[T ~uint8 | ~uint16](names map[T]string, kind string, v T) string {
	if name, ok := names[v]; ok {
		return name
	}
	return fmt.Sprintf("%s(%d)", kind, uint16(v))
}
