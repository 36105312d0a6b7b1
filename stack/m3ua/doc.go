// Package m3ua carries MTP3 user messages over IP, as RFC 4666 describes. Clause numbers are that document's.
//
// It owns two things: the codec ([Decode] and [Message.Append]), and the [Endpoint], which keeps one node's
// associations up and chooses among them. It never looks inside the user's data, and never holds a message
// for a route that may come later: the layer above knows whether a retry is safe, and by which node.
package m3ua
