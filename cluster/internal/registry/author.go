package registry

import "context"

// An author that is not a token has a colon in its name, which a token's name cannot.
const restoreAuthor = "system:restore"

type authorKey struct{}

// WithAuthor names who asks for the changes that are made with a context.
func WithAuthor(ctx context.Context, name string) context.Context {
	return context.WithValue(ctx, authorKey{}, name)
}

// Author returns the name that WithAuthor gave a context, or else this node's.
func (r *Registry) Author(ctx context.Context) string {
	if name, named := ctx.Value(authorKey{}).(string); named {
		return name
	}
	return r.nodeAuthor()
}

func (r *Registry) nodeAuthor() string { return "node:" + r.Group.Node }
