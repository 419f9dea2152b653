// Package acceptance holds the tests that use pulsegen as people do: the built
// command, against Mosquitto and its clients. They know the result only by its
// documented keys.
package acceptance
