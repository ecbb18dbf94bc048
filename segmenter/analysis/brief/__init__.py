"""What makes a member worth a look on a day. Nothing of a day rests on a later trade."""
