package script

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"go.starlark.net/starlark"

	"scpnode/services/script/internal/sandbox"
)

// builtin is a function that scripts can call.
type builtin struct {
	name string
	// parameters are in the order of positional arguments, and the first few are required. A builtin with none takes
	// any number of positional arguments.
	parameters []string
	required   int
	call       func(*run, *arguments) (starlark.Value, error)
}

const announcementOptions = " repeat language duration interval say"

var builtins = []*builtin{
	{"play", strings.Fields("message" + announcementOptions), 1, (*run).play},
	{"collect", strings.Fields("message digits min_digits end_key cancel_key wait interruptible" + announcementOptions), 1, (*run).collect},
	{"check_pin", strings.Fields("message hashes digits wait interruptible" + announcementOptions), 2, (*run).checkPIN},
	{"attempt", strings.Fields("number ring caller furnish"), 0, (*run).attempt},
	{"connect", strings.Fields("number caller furnish"), 1, (*run).connect},
	{"proceed", strings.Fields("caller furnish"), 0, (*run).connect},
	{"release", strings.Fields("cause furnish"), 0, (*run).release},
	{"international", strings.Fields("number"), 1, (*run).international},
	{"lookup", strings.Fields("table key"), 2, (*run).lookup},
	{"lookup_prefix", strings.Fields("table key"), 2, (*run).lookupPrefix},
	{"recall", strings.Fields("name default"), 1, (*run).recall},
	{"remember", strings.Fields("name value seconds"), 2, (*run).remember},
	{"forget", strings.Fields("name"), 1, (*run).forget},
	{"count", strings.Fields("name add seconds"), 1, (*run).count},
	{"now", strings.Fields("zone"), 0, (*run).now},
	{"random", strings.Fields("below seed"), 1, (*run).random},
	{"http_get", strings.Fields("service path query timeout"), 1, (*run).httpGet},
	{"http_post", strings.Fields("service path body query timeout"), 1, (*run).httpPost},
	{"note", strings.Fields("text"), 1, (*run).addNote},
	{"print", nil, 0, (*run).printToTrace},
}

var predeclared = declare(builtins)

func declare(all []*builtin) starlark.StringDict {
	names := starlark.StringDict{}
	for _, b := range all {
		names[b.name] = sandbox.Builtin(b.name, b.invoke)
	}
	return names
}

func builtinNamed(name string) *builtin {
	if i := slices.IndexFunc(builtins, func(b *builtin) bool { return b.name == name }); i >= 0 {
		return builtins[i]
	}
	return nil
}

func (b *builtin) invoke(r *run, m *sandbox.Meter, args starlark.Tuple, kwargs []starlark.Tuple) (starlark.Value, error) {
	// This covers reading the arguments, which are all bounded, and a step of the trace.
	const steps, bytes = 100, 512
	if err := m.Charge(steps+len(args), bytes); err != nil {
		return nil, err
	}
	var value starlark.Value
	err := r.args.bind(r, b, args, kwargs)
	if err == nil {
		value, err = b.call(r, &r.args)
	}
	if wrong, ok := errors.AsType[misuse](err); ok {
		r.misused = true
		return nil, fmt.Errorf("%s: %w", b.name, wrong)
	}
	return value, err
}
