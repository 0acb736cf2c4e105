export interface UserFields {
  readonly name: string;
  readonly email: string;
}

export class User implements UserFields {
  constructor(
    readonly id: string,
    readonly name: string,
    readonly email: string,
    readonly createdAt: Date,
  ) {}

  get contact(): string {
    return `${this.name} <${this.email}>`;
  }
}
