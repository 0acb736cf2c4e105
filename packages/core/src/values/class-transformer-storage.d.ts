// class-transformer keeps what `@Type` says here, and ships this module's types under another path.
declare module 'class-transformer/cjs/storage' {
  import type { TypeHelpOptions, TypeOptions } from 'class-transformer';

  export const defaultMetadataStorage: {
    findTypeMetadata(
      target: object,
      property: string,
    ): { typeFunction?: (options: TypeHelpOptions) => unknown; options?: TypeOptions } | undefined;
  };
}
