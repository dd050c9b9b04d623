"""What the client and the service share. Its name, unlike `services`, is in no other program."""
