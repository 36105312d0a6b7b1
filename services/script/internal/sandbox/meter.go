package sandbox

import (
	"fmt"

	"go.starlark.net/starlark"
)

// A Budget is what one run may use. A step is one instruction of the interpreter, or about 20 ns of other work.
type Budget struct {
	Steps int
	// Memory is the size in bytes of the values that a run makes, whether or not they are still in use.
	// What a single instruction makes, such as an empty list, is bounded by Steps instead.
	Memory int
}

// DefaultBudget holds a run to a few milliseconds.
var DefaultBudget = Budget{Steps: 100_000, Memory: 1 << 20}

// Limits that no budget changes.
const (
	MaxCallDepth  = 100  // calls in progress
	MaxValueDepth = 32   // nesting of a value that is printed or hashed
	MaxIntBits    = 1024 // which bounds the work of each operation on integers
)

// Sizes in bytes, and rates in bytes for one step.
const (
	valueBytes = 16  // an element of a list or tuple
	tableBytes = 512 // a dict or set, with room for its first entries
	entryBytes = 256 // each further entry, with the tables that were outgrown

	allocRate   = 64  // allocating and copying
	compareRate = 128 // comparing or hashing strings
)

// A Meter counts what one run uses.
//
// Inside the package, a charge that the budget cannot meet panics. Each way in from the interpreter or the host
// defers catch, which makes that an error.
type Meter struct {
	thread  starlark.Thread // its Steps count our charges too
	program *Program
	budget  Budget
	memory  int
	depth   int
	keys    keyCounts
	host    any
	inHost  bool  // a built-in of the host is running
	stopped error // what Run returns
}

// NewMeter returns the meter for one run. The host's built-ins are called with host.
func NewMeter(budget Budget, host any) *Meter { return &Meter{budget: budget, host: host} }

const meterKey = "meter"

func meterOf(thread *starlark.Thread) *Meter { return thread.Local(meterKey).(*Meter) }

func (m *Meter) start(p *Program) {
	m.program = p
	m.thread.SetLocal(meterKey, m)
	m.thread.SetMaxExecutionSteps(uint64(m.budget.Steps) + 1)
	m.thread.OnMaxSteps = func(thread *starlark.Thread) {
		m := meterOf(thread)
		m.fail(m.outOfSteps())
	}
}

// Stop makes Run return err as it is. The built-in must return Stop's result.
func (m *Meter) Stop(err error) error {
	if m.stopped == nil {
		m.stopped = err
		m.thread.Cancel("stopped")
	}
	return m.stopped
}

// Charge takes steps and bytes of memory from the budget. A built-in calls it before the work.
func (m *Meter) Charge(steps, bytes int) (err error) {
	defer m.catch(&err)
	m.spend(max(steps, 0), max(bytes, 0))
	return nil
}

// Line is the line of the script that is running.
func (m *Meter) Line() int {
	for depth := range m.thread.CallStackDepth() {
		if line := m.thread.CallFrame(depth).Pos.Line; line > 0 {
			return int(line)
		}
	}
	if m.program == nil {
		return 0
	}
	return m.program.mainLine
}

func (m *Meter) spend(steps, bytes int) {
	if bytes > m.budget.Memory-m.memory {
		exceed(LimitMemory, "the script used more than its %d bytes of memory", m.budget.Memory)
	}
	if steps > m.budget.Steps-m.steps()-bytes/allocRate {
		panic(m.outOfSteps())
	}
	m.memory += bytes
	m.thread.Steps += uint64(steps + bytes/allocRate)
}

// spendEach is spend for n things, where n may be as large as a script likes.
func (m *Meter) spendEach(n, steps, bytes int) { m.spend(product(n, steps), product(n, bytes)) }

// product multiplies without overflow, by holding each factor to more than any budget.
func product(a, b int) int {
	const most = 1 << 30
	return min(max(a, 0), most) * min(max(b, 0), most)
}

func (m *Meter) steps() int { return int(m.thread.Steps) }

func (m *Meter) outOfSteps() *Error {
	return &Error{Limit: LimitSteps, Message: fmt.Sprintf("the script took more than its %d steps", m.budget.Steps)}
}

func exceed(limit Limit, format string, most int) {
	panic(&Error{Limit: limit, Message: fmt.Sprintf(format, most)})
}

func (m *Meter) fail(e *Error) {
	e.Line = m.Line()
	_ = m.Stop(e)
}

// catch stops the run at a limit, or at a panic in Starlark's library, such as that of a range whose step overflows.
// A panic of the host's is no fault of the script, and goes on to the host.
func (m *Meter) catch(err *error) {
	switch cause := recover().(type) {
	case nil:
		return
	case *Error:
		m.fail(cause)
	default:
		if m.inHost {
			panic(cause)
		}
		m.fail(newError(0, fmt.Sprintf("the operation failed: %v", cause)))
	}
	*err = m.stopped
}
